// What Bokeh's and Panel's widgets lack for a keyboard, a screen reader and a slow line.

const LOOK_MS = 250;
const target = (event) => event.composedPath()[0];
let used;
const views = () => [...(window.Bokeh?.index?.all_views() ?? [])];

// A Save button is a link within a button, of which only the link does anything.
addEventListener("click", (event) => target(event).querySelector?.("button > a:only-child:not([href])")?.click());

addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  const close = views().find((view) => view.model.css_classes?.includes?.("fv-close"));
  if (!close) return;
  used = {root: close.shadow_el, place: 0};
  close.shadow_el.querySelector("button").click();
});

// The server's answer never replaces what is being typed. It is shown if the box is left unchanged.
addEventListener("input", (event) => {
  const box = target(event);
  if (!box.matches?.("input[type=text]") || Object.hasOwn(box, "value")) return;
  const {get} = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");
  let answer;
  Object.defineProperty(box, "value", {configurable: true, get, set(text) { answer = text; }});
  const typing = new AbortController();
  for (const kind of ["change", "blur"]) {
    box.addEventListener(kind, () => {
      typing.abort();
      delete box.value;
      if (kind === "blur" && answer !== undefined) box.value = answer;
    }, {signal: typing.signal});
  }
}, true);

// Bokeh draws a button anew when it or its neighbours change, which would drop the focus.
for (const kind of ["keydown", "keyup", "pointerdown"]) {
  addEventListener(kind, (event) => {
    const button = event.composedPath().find((element) => element.matches?.("button"));
    const root = button?.getRootNode();
    if (kind !== "keyup" || event.key === "Tab") used = button && {root, place: [...root.querySelectorAll("button")].indexOf(button)};
  }, true);
}

function keepFocus() {
  if (used && document.activeElement === document.body) used.root.querySelectorAll("button")[used.place]?.focus({preventScroll: true});
}

function describe({model, shadow_el: root}) {
  const set = (selector, name, value) => {
    const element = root?.querySelector(selector);
    if (element && element.getAttribute(name) !== value) element.setAttribute(name, value);
  };
  if (model.type.endsWith("Slider")) set("[role=slider]", "aria-label", model.title);
  if (model.type.endsWith("FileInput")) set("input", "aria-label", JSON.parse(model.styles["--label"]));
  if (model.type.endsWith("Checkbox")) set("input", "aria-label", model.label);
  if (model.type.endsWith("Card")) set(".card-header", "aria-expanded", String(!model.collapsed));
}

setInterval(() => {
  keepFocus();
  if (!document.hidden) views().forEach(describe);
}, LOOK_MS);
