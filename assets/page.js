// Draws the tree of nodes that dashboards/nodes.py sends, with the browser's own inputs, and reports what the user does.
// Text goes in through textContent. Only "markup" nodes hold HTML, and the server escapes what users put into those.

const CHUNK_BYTES = 1_500_000;
const DRAG_INTERVAL_MS = 60;

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function throttled(action) {
  let waiting = false, due = false;
  const run = () => {
    due = waiting;
    if (waiting) return;
    waiting = true;
    action();
    setTimeout(() => { waiting = false; if (due) run(); }, DRAG_INTERVAL_MS);
  };
  return run;
}

// An input under its label, with its help text and a place for complaints. `write` puts the server's value in.
function field(node, input, write) {
  const caption = make("span"), complaint = make("div", {className: "fv-complaint", role: "alert"});
  const label = make("label", {}, caption, input);
  const root = make("div", {className: `fv-field fv-${node.kind}`}, label, complaint);
  if (node.help) {
    input.setAttribute("aria-description", node.help);
    root.append(make("span", {className: "fv-help", ariaHidden: "true"}, "i", make("span", {textContent: node.help})));
  }
  input.ariaLabel = node.label;
  caption.textContent = node.bare ? "" : node.label;
  let revision;
  return [root, (now) => {
    complaint.textContent = now.error || "";
    input.ariaInvalid = Boolean(now.error);
    // The server counts its own changes, so the echo of a drag never pulls the handle back.
    if (now.revision !== revision) write(now);
    revision = now.revision;
  }, caption];
}

// Each kind returns its element, and a function that brings it up to date.
const KINDS = {
  box: () => [make("div")],
  markup() {
    const root = make("div");
    let shown;
    return [root, ({markup}) => { if (markup !== shown) root.innerHTML = shown = markup; }];
  },
  section: (node) => [make("details", {className: "fv-section", open: node.opened}, make("summary", {textContent: node.label}))],
  plot: () => [make("div", {className: "fv-plot"})],
  button(node, send) {
    const root = make("button", {type: "button", onclick: () => send(null)});
    return [root, (now) => {
      Object.assign(root, {textContent: now.label, disabled: Boolean(now.disabled), title: now.help || ""});
      root.ariaPressed = now.pressed ?? null;
    }];
  },
  slider(node, send) {
    const input = make("input", {type: "range", min: node.start, max: node.end, step: node.step}), shown = make("b");
    const [root, update, caption] = field(node, input, (now) => { shown.textContent = input.value = now.value; });
    const report = throttled(() => send(input.value));
    input.oninput = () => { shown.textContent = input.value; report(); };
    if (!node.bare) caption.append(": ", shown);
    return [root, update];
  },
  text(node, send) {
    const input = make(node.multiline ? "textarea" : "input", {spellcheck: Boolean(node.multiline), maxLength: node.longest || 2000});
    if (node.multiline) input.oninput = throttled(() => send(input.value));
    input.onchange = () => send(input.value);
    const [root, update] = field(node, input, (now) => { input.value = now.value; });
    return [root, (now) => { input.placeholder = now.placeholder || ""; update(now); }];
  },
  switch(node, send) {
    const input = make("input", {type: "checkbox", onchange: () => send(String(input.checked))});
    return field(node, input, (now) => { input.checked = now.value === "1"; });
  },
  select(node, send) {
    const chosen = () => (node.multiple ? [...input.selectedOptions].map((option) => option.value) : input.value);
    const input = make("select", {multiple: Boolean(node.multiple), onchange: () => send(chosen())});
    return field(node, input, (now) => {
      const selected = [now.value].flat();
      input.replaceChildren(...now.options.map(([value, text]) => make("option", {value, textContent: text, title: text, selected: selected.includes(value)})));
    });
  },
  upload(node, send) {
    const input = make("input", {type: "file", multiple: Boolean(node.multiple)});
    const [root, update] = field(node, input, () => {});
    root.take = async (files) => {
      send({sizes: files.map((file) => file.size)});
      if (files.reduce((total, file) => total + file.size, 0) > node.limit) return;
      for (const file of files) {
        for (let start = 0; start === 0 || start < file.size; start += CHUNK_BYTES) {
          const reader = new FileReader();
          await new Promise((resolve) => { reader.onloadend = resolve; reader.readAsDataURL(file.slice(start, start + CHUNK_BYTES)); });
          send({name: file.name, data: reader.result?.split(",")[1] || ""});
        }
      }
      send({done: true});
    };
    input.onchange = () => root.take([...input.files]).then(() => { input.value = ""; });
    return [root, update];
  },
  table(node, send) {
    const table = make("table", {className: "fv-table"});
    const addRow = (parent, tag, cells) => parent.appendChild(make("tr", {}, ...cells.map((text) => make(tag, {textContent: text}))));
    return [make("div", {}, table), ({header, rows, current, clickable}) => {
      const hadFocus = table.matches(":focus-within");
      table.replaceChildren();
      addRow(table.createTHead(), "th", header);
      const body = table.createTBody();
      rows.forEach((cells, number) => {
        const row = addRow(body, "td", cells);
        row.classList.toggle("fv-current", number === current);
        if (!clickable) return;
        row.tabIndex = number === Math.max(current, 0) ? 0 : -1;
        row.onclick = () => send(number);
        row.onkeydown = (event) => {
          const beside = {ArrowDown: row.nextSibling, ArrowUp: row.previousSibling}[event.key];
          if (event.key === "Enter") row.click();
          if (beside) {
            event.preventDefault();
            beside.focus();
          }
        };
      });
      if (hadFocus) body.rows[Math.max(current, 0)]?.focus();
    }];
  },
};

export function render({model, view}) {
  const root = make("div", {className: "fv-page"}), built = new Map(), slots = new Map(), plots = new Map();

  function sync(node) {
    if (!built.has(node.id)) {
      const [element, update] = KINDS[node.kind](node, (value) => model.send_msg({id: node.id, value}));
      element.classList.add(...node.classes);
      if (node.role) element.role = node.role;
      built.set(node.id, {element, update});
    }
    const entry = built.get(node.id), {children, ...own} = node, state = JSON.stringify(own);
    if (state !== entry.state) {
      entry.state = state;
      entry.element.hidden = !node.visible;
      entry.element.classList.toggle("fv-stale", Boolean(node.stale));
      if (node.figure !== undefined) slots.set(node.figure, entry.element);
      entry.update?.(node);
    }
    // Nodes are only ever added at the end, and hidden ones are sent without their children.
    for (const child of children.map(sync)) if (!child.parentNode) entry.element.append(child);
    return entry.element;
  }

  // Each figure gets a view of its own, so that a change in one never lays out the others.
  function placePlots() {
    view.model.tags.forEach(async (figure, number) => {
      if (plots.has(figure) || !slots.has(number)) return;
      plots.set(figure, null);
      const plot = await Bokeh.require("core/build_views").build_view(figure, {parent: null});
      plot.build(slots.get(number));
      plots.set(figure, plot);
      Bokeh.index.add(plot);
    });
  }

  function update() {
    const {tree, query, theme, large} = JSON.parse(model.content), page = document.documentElement;
    const body = sync(tree), dark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    if (!body.parentNode) root.append(body);
    if (query !== location.search) history.replaceState(null, "", query);
    const look = `fv-page ${dark ? "fv-dark" : ""} ${large ? "fv-large" : ""}`;
    if (look !== root.className) {
      root.className = look;
      page.style.fontSize = large ? "130%" : "";
      // Plots take their colours and type from style variables, but only when they are drawn.
      for (const plot of plots.values()) plot?.invalidate_layout();
    }
    if (root.isConnected) placePlots();
  }

  model.on("content", update);
  view.connect(view.model.properties.tags.change, update);
  model.on("msg:custom", ({filename, text}) => {
    const link = make("a", {download: filename, href: URL.createObjectURL(new Blob([text]))});
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  document.addEventListener("keydown", (event) => {
    const typing = event.composedPath()[0].matches?.("input, textarea, select");
    if (!typing && !event.ctrlKey && !event.metaKey && !event.altKey && /^[jk1-4]$/.test(event.key)) model.send_msg({key: event.key});
  });
  root.addEventListener("click", ({target}) => {
    if (target.matches(".fv-theme")) model.send_msg({theme: root.matches(".fv-dark") ? "light" : "dark"});
  });
  root.ondragover = (event) => event.preventDefault();
  root.ondrop = (event) => {
    event.preventDefault();
    const files = [...event.dataTransfer.files], zone = event.target.closest(".fv-upload");
    if (files.length) (zone || root.querySelector(".fv-page-drop")).take(files);
  };
  view.model.document.on_event("connection_lost", () => root.append(make("div", {className: "fv-lost", role: "alert", textContent: "The server has gone. Start it again, and reload this page."})));
  update();
  model.on("after_render", () => { placePlots(); model.send_msg({ready: true}); });
  return root;
}
