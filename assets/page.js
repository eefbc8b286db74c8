// Effects on the whole page: the type size for projectors, and single-key shortcuts.
export function render({model}) {
  const resize = () => {
    document.documentElement.style.fontSize = model.large ? "130%" : "";
    document.body.style.fontSize = model.large ? "0.85rem" : "";
    document.documentElement.style.setProperty("--bokeh-font-size", model.large ? "16px" : "12px");
  };
  model.on("large", resize);
  resize();
  document.addEventListener("keydown", (event) => {
    const typing = event.composedPath()[0].matches?.("input, textarea, [role=combobox], [role=option]");
    if (!typing && !event.ctrlKey && !event.metaKey && !event.altKey && /^[jk1-4]$/.test(event.key)) {
      model.send_msg(event.key);
    }
  });
}
