// A table of plain text whose rows can be chosen by mouse or keyboard.
export function render({model}) {
  const table = document.createElement("table");
  table.className = "fv-table";
  const addRow = (parent, tag, cells) => {
    const row = parent.insertRow();
    for (const text of cells) {
      row.appendChild(document.createElement(tag)).textContent = text;
    }
    return row;
  };
  const show = () => {
    const {header, rows, current} = model.content;
    const hadFocus = table.matches(":focus-within");
    table.replaceChildren();
    addRow(table.createTHead(), "th", header);
    const body = table.createTBody();
    rows.forEach((cells, number) => {
      const row = addRow(body, "td", cells);
      row.classList.toggle("fv-current", number === current);
      if (!model.clickable) return;
      row.tabIndex = number === Math.max(current, 0) ? 0 : -1;
      row.onclick = () => model.send_msg(number);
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
  };
  model.on("content", show);
  show();
  return table;
}
