// The script of dashboards/widgets/browser.py.

export function render({model, view}) {
  const page = document.documentElement;
  let count = 0;
  let lastPlace;
  let tapped;

  function follow(name, action) {
    model.on(name, () => action(model[name]));
    action(model[name]);
  }

  follow("address", ({query, push}) => {
    if (query && query !== location.search) history[push ? "pushState" : "replaceState"](null, "", query);
    const settings = new URLSearchParams(query);
    const place = `${settings.get("view")} ${settings.get("lesson") ?? "waves"}`;
    if (place !== lastPlace) document.querySelector(".fv-main").scrollTo(0, 0);
    lastPlace = place;
    if (query) page.dataset.view = settings.get("view");
  });
  // A link to a page of Learn keeps the tab's settings, and does not load the page anew.
  addEventListener("click", (event) => {
    const link = event.composedPath().find((element) => element.matches?.("a[href^='?view=learn']"));
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    // A finger cannot point, so its first tap on a term shows the meaning.
    if (event.pointerType === "touch" && link.matches(".fv-word") && link !== tapped) return (tapped = link).focus();
    model.clicked = {...Object.fromEntries(new URLSearchParams(link.search)), count: ++count};
  });
  addEventListener("popstate", () => { model.went_back_to = {query: location.search, count: ++count}; });
  // A browser has one name. It may have been typed in another tab, or drawn for one that was opened at the same time.
  function takeStoredName() {
    const name = document.cookie.match(/fivevec_owner=([^;]+)/)?.[1];
    if (name && model.owner) model.owner = decodeURIComponent(name);
  }
  takeStoredName();
  for (const kind of ["focus", "pointerdown"]) addEventListener(kind, takeStoredName, true);
  follow("owner", (name) => {
    document.cookie = `fivevec_owner=${encodeURIComponent(name)}; max-age=34560000; samesite=lax`;
  });
  follow("clipboard", ({text}) => text && navigator.clipboard?.writeText(text).catch(() => {}));
  follow("large", (large) => page.classList.toggle("fv-large", large));
  follow("theme", (theme) => {
    page.classList.toggle("fv-dark", theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches);
    // Plots take their text's colour from style variables, but only when they are drawn.
    for (const view of Bokeh.index.all_views()) view.request_repaint?.();
  });
  model.prefers_dark = matchMedia("(prefers-color-scheme: dark)").matches;
  model.touch = matchMedia("(pointer: coarse)").matches;

  addEventListener("keydown", (event) => {
    const typing = event.composedPath()[0].matches?.("input, textarea, select");
    if (!typing && !event.ctrlKey && !event.metaKey && !event.altKey && /^[jk1-4]$/.test(event.key)) model.keys += event.key;
  });

  // Panel's Tabulator drops new rows, and fails on new columns, while it is being built. So those wait until it is.
  // Its view is private; pyproject.toml bounds Panel.
  const table = Bokeh.require("base").default_resolver.get("panel.models.tabulator.DataTabulator").prototype.default_view.prototype;
  const {render: draw, tableBuilt} = table;
  table.render = function () {
    draw.call(this);
    this.tabulator.setColumns = () => {};
    this.drawn = [this.model.columns, this.model.source.data];
  };
  table.tableBuilt = function () {
    delete this.tabulator.setColumns;
    tableBuilt.call(this);
    if (this.drawn?.[0] !== this.model.columns) this.model.properties.columns.change.emit();
    if (this.drawn?.[1] !== this.model.source.data) this.model.source.properties.data.change.emit();
  };

  // A message over the limit would close the websocket, so it is refused here.
  function fits(files) {
    const {bytes, refusal} = model.upload_limit;
    return [...files].reduce((total, file) => total + file.size, 0) <= bytes || alert(refusal);
  }
  addEventListener("input", (event) => {
    const input = event.composedPath()[0];
    if (input.files && !fits(input.files)) input.value = "";
  }, true);
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (event.composedPath()[0].files) return;
    event.preventDefault();
    const input = view.el.getRootNode().querySelector(".fv-page-drop").shadowRoot.querySelector("input");
    if (!event.dataTransfer.files.length || !fits(event.dataTransfer.files)) return;
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change"));
  });

  Bokeh.documents[0].on_event("connection_lost", () => page.classList.add("fv-lost"));
  Bokeh.documents[0].on_event("client_reconnected", () => page.classList.remove("fv-lost"));
  page.classList.add("fv-ready");
  return document.createElement("span");
}
