// "New here?", and the tour of Explore that it starts. The steps stand in page.html.

const SEEN = "fivevec_tour_seen";
const page = document.documentElement;
const welcome = document.querySelector(".fv-welcome");
const tour = document.querySelector(".fv-tour");
const steps = [...tour.querySelectorAll("section")];
let isAsked = new URLSearchParams(location.search).has("tour");
let isDismissed = document.cookie.includes(SEEN);
let place = 0;
let marked;

function offer() {
  const inExplore = page.dataset.view === "explore";
  welcome.hidden = isDismissed || !inExplore;
  page.classList.toggle("fv-welcoming", !welcome.hidden);
  if (!inExplore) close();
  else if (isAsked) show(0);
  isAsked &&= !inExplore;
}

function show(number) {
  place = number;
  tour.hidden = false;
  steps.forEach((step, index) => { step.hidden = index !== place; });
  const isLast = place === steps.length - 1;
  tour.querySelector("[data-does=back]").hidden = place === 0;
  tour.querySelector("[data-does=next]").hidden = isLast;
  tour.querySelector("a").hidden = !isLast;
  tour.querySelector(isLast ? "a" : "[data-does=next]").focus();

  marked?.style.removeProperty("outline");
  const views = [...Bokeh.index.all_views()];
  marked = views.find((view) => view.model.css_classes?.includes?.(steps[place].dataset.target) && view.el.offsetWidth)?.el;
  marked?.style.setProperty("outline", "3px solid #f0b429");
  marked?.style.setProperty("outline-offset", "-3px");
  // On a small screen the box takes room of its own under the page.
  page.style.setProperty("--tour-height", `${tour.offsetHeight}px`);
  marked?.scrollIntoView({block: "nearest"});
  if (isLast) document.querySelector(".fv-main").scrollTo(0, 0);
  // The box keeps to the corner that is furthest from what it describes.
  const {x = 0, y = 0, width = 0, height = 0} = marked?.getBoundingClientRect() ?? {};
  tour.classList.toggle("fv-left", x + width / 2 > innerWidth * 0.6);
  tour.classList.toggle("fv-top", !marked || y + height / 2 > innerHeight * 0.55);
}

function close() {
  tour.hidden = true;
  page.style.removeProperty("--tour-height");
  marked?.style.removeProperty("outline");
}

function dismiss() {
  document.cookie = `${SEEN}=1; max-age=34560000; samesite=lax`;
  isDismissed = true;
  close();
  offer();
}

const actions = {start: () => show(0), back: () => show(place - 1), next: () => show(place + 1), dismiss};
for (const button of document.querySelectorAll("[data-does]")) button.addEventListener("click", actions[button.dataset.does]);
addEventListener("click", (event) => { isAsked ||= event.composedPath().some((one) => one.matches?.("a[href*='tour=1']")); });
addEventListener("keydown", (event) => event.key === "Escape" && close());
new MutationObserver(offer).observe(page, {attributeFilter: ["data-view"]});
offer();
