// The script of dashboards/widgets/tables.py.

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function render({model}) {
  const table = make("table");
  const scroller = make("div", {className: "fv-scroller", tabIndex: 0}, table);
  const count = make("span");
  const turns = [["Previous rows", -1], ["Next rows", 1]].map(([words, by]) =>
    make("button", {className: "fv-button", onclick: () => model.send_msg({page: model.shown.page + by})}, words));
  const pager = make("div", {className: "fv-pager"}, count, ...turns);
  let lastPlace;

  function heading(title) {
    const {sort, is_sortable: isSortable} = model.shown;
    if (!isSortable) return make("th", {}, title);
    const ariaSort = {[title]: "ascending", [`-${title}`]: "descending"}[sort] ?? null;
    const onclick = () => model.send_msg({sort: sort === title ? `-${title}` : title});
    return make("th", {ariaSort}, make("button", {onclick}, title));
  }

  function line([id, first, ...cells], place) {
    const {current, is_clickable: isClickable, rows} = model.shown;
    // The keyboard stops at one row, and the arrows go on from there.
    const isStop = id === current || (place === 0 && !rows.some((row) => row[0] === current));
    const head = make("td", {}, isClickable ? make("button", {tabIndex: isStop ? 0 : -1}, first) : first);
    const row = make("tr", {ariaCurrent: id === current ? "true" : null}, head, ...cells.map((text) => make("td", {title: text}, text)));
    if (isClickable) row.onclick = () => {
      // Inspect's own script opens the rows of its lists, so that a note which is typed at once goes to this row.
      if (row.dispatchEvent(new CustomEvent("fv-row", {detail: {id, label: first}, bubbles: true, composed: true, cancelable: true}))) model.send_msg({row: id});
    };
    return row;
  }

  function reveal() {
    const row = table.querySelector("[aria-current]");
    if (!row) return scroller.scrollTo(0, 0);
    const highest = row.offsetTop - table.tHead.offsetHeight;
    scroller.scrollTop = Math.min(highest, Math.max(scroller.scrollTop, row.offsetTop + row.offsetHeight - scroller.clientHeight));
  }

  function draw() {
    const {titles = [], rows = [], page, pages, current, sort} = model.shown;
    const focused = [...table.querySelectorAll("button")].indexOf(table.getRootNode().activeElement);
    table.className = model.shown.is_clickable ? "fv-clickable" : "";
    table.replaceChildren(make("thead", {}, make("tr", {}, ...titles.map(heading))), make("tbody", {}, ...rows.map(line)));
    const next = (focused >= titles.length && table.querySelector("[aria-current] button")) || table.querySelectorAll("button")[focused];
    next?.focus({preventScroll: true});
    pager.hidden = !(pages > 1);
    count.textContent = model.shown.count;
    turns.forEach((button, side) => { button.disabled = page === side * (pages - 1); });
    const place = [page, sort, current, rows.findIndex((row) => row[0] === current)].join();
    if (place !== lastPlace) reveal();
    lastPlace = place;
  }

  table.addEventListener("keydown", (event) => {
    const side = {ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling"}[event.key];
    const button = event.target.closest("tbody tr")?.[side]?.querySelector("button");
    if (!button) return;
    event.preventDefault();
    button.focus();
  });
  // A table that is drawn while it is hidden has no height to scroll in yet.
  new ResizeObserver(reveal).observe(scroller);
  model.on("shown", draw);
  draw();
  return make("div", {className: "fv-table-frame"}, scroller, pager);
}
