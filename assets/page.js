// The script of dashboards/widgets/browser.py.

const page = document.documentElement;
const main = document.querySelector(".fv-main");

export function render({model, view}) {
  function follow(name, action) {
    model.on(name, () => action(model[name]));
    action(model[name]);
  }

  followAddress(model, follow);
  followOwner(model, follow);
  // A link within the page keeps the tab's settings, and does not load the page anew.
  let tapped;
  addEventListener("click", (event) => {
    const said = find(event, "[data-says]");
    if (said) model.send_msg(JSON.parse(said.dataset.says));
    const link = find(event, "a[href^='?view=']");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    // A finger cannot point, so its first tap on a term shows the meaning.
    if (event.pointerType === "touch" && link.matches(".fv-word") && link !== tapped) return (tapped = link).focus();
    model.send_msg({does: "link", query: link.search});
  });
  // One that is opened in a new tab takes the page's look along.
  addEventListener("pointerdown", (event) => {
    const link = find(event, "a[href^='?view=']");
    if (!link) return;
    const query = new URLSearchParams(link.search);
    for (const [name, value] of [["theme", model.theme], ["large", model.large ? "1" : ""]]) {
      if (value) query.set(name, value);
      else query.delete(name);
    }
    link.setAttribute("href", `?${query}`);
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
    const isTyped = find(event, "input[type=text], input[type=password], textarea, select:not(.fv-takes-keys)");
    if (isTyped || event.ctrlKey || event.metaKey || event.altKey || !/^[jkn1-4]$/.test(event.key)) return;
    // Inspect's own script knows its rows, and so names the one that a key is meant for.
    if (!dispatchEvent(new CustomEvent("fv-key", {detail: event.key, cancelable: true}))) event.preventDefault();
    else model.send_msg({does: "key", key: event.key});
  });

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
  model.send_msg({does: "start"});
  return document.createElement("span");
}

function find(event, selector) {
  return event.composedPath().find((element) => element.matches?.(selector));
}

// Each of the user's steps is an entry in the history, and so is each drag of a slider as a whole.
function followAddress(model, follow) {
  let jumps = 0;
  let gesture = {};
  let lastPlace;
  let scrollBackTo;
  addEventListener("pointerdown", (event) => { gesture = {isOnSlider: find(event, ".noUi-target")}; }, true);
  addEventListener("pointermove", (event) => { gesture.isDrag ||= gesture.isOnSlider && event.buttons; }, true);
  addEventListener("keydown", (event) => {
    if (event.repeat) gesture.isDrag = gesture.isOnSlider;
    else gesture = {isOnSlider: find(event, ".noUi-target")};
  }, true);

  addEventListener("popstate", (event) => {
    gesture = {};
    scrollBackTo = event.state?.top ?? 0;
    model.send_msg({does: "jump", query: location.search, jumps: ++jumps});
  });
  // The page is hidden before the new address comes, so the place in it is noted when it is left.
  addEventListener("click", () => history.replaceState({top: main.scrollTop}, ""), true);

  follow("address", (address) => {
    // What was sent before the server heard of a jump is out of date.
    if (!address.query || address.jumps < jumps) return;
    const settings = new URLSearchParams(address.query);
    const place = `${settings.get("view")} ${settings.get("lesson") ?? "waves"}`;
    const state = {top: scrollBackTo ?? (place === lastPlace ? main.scrollTop : 0)};
    const before = new URLSearchParams(location.search);
    const changed = [...new Set([...settings.keys(), ...before.keys()])].filter((key) => settings.get(key) !== before.get(key)).join();
    const isNewEntry = address.is_step && changed && !(gesture.isDrag && gesture.changed === changed);
    history[isNewEntry ? "pushState" : "replaceState"](state, "", address.query);
    if (isNewEntry) gesture.changed = changed;
    if (place !== lastPlace) scrollTo(state.top);
    [lastPlace, scrollBackTo] = [place, undefined];
    page.dataset.view = settings.get("view");
    for (const button of document.querySelectorAll("nav button")) button.ariaCurrent = button.value === page.dataset.view ? "page" : null;
  });
}

// A page that is shown again takes a few frames to regain its height.
function scrollTo(top, frames = top ? 20 : 0) {
  main.scrollTo(0, top);
  if (frames) requestAnimationFrame(() => scrollTo(top, frames - 1));
}

// A browser has one name. It may have been typed in another tab, or drawn for one that was opened at the same time.
function followOwner(model, follow) {
  let known = model.cookie;
  function hasChanged() {
    const text = decodeURIComponent(document.cookie.match(/fivevec_owner=([^;]+)/)?.[1] ?? "");
    if (!text || text === known) return false;
    model.send_msg({does: "owner", text: (known = text)});
    return true;
  }
  let isFirst = true;
  follow("owner", (text) => {
    if (text !== known && !(isFirst && hasChanged())) {
      document.cookie = `fivevec_owner=${encodeURIComponent((known = text))}; max-age=34560000; samesite=lax`;
    }
    isFirst = false;
  });
  for (const kind of ["focus", "pointerdown"]) addEventListener(kind, hasChanged, true);
}
