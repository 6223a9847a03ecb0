"use strict";
// Without this script every step is shown, one after another.
for (const list of document.querySelectorAll(".steps")) {
  const steps = [...list.children];
  if (steps.length < 2) continue;
  let current = Number(list.dataset.start);
  let single = true;

  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const controls = Object.assign(document.createElement("div"), { className: "controls" });
  const buttons = add(controls, "div", { className: "buttons" });
  const previous = add(buttons, "button", { textContent: "← Previous", title: "Left or h", onclick: () => go(current - 1) });
  const next = add(buttons, "button", { textContent: "Next →", title: "Right or l", onclick: () => go(current + 1) });
  const position = add(buttons, "output", {});
  const unfold = add(buttons, "button", { textContent: "Unfold results", ariaPressed: "false" });
  const all = add(buttons, "button", { textContent: "Show all", ariaPressed: "false" });
  const strip = add(controls, "div", { className: "strip" });
  const marks = steps.map((step, index) => {
    const { label, mark: name, tone, noted } = step.dataset;
    const text = `${name}${tone === "bad" ? "!" : ""}${noted === undefined ? "" : "*"}`;
    const title = `${label}${tone === "bad" ? "; ! a refusal or an error" : ""}${noted === undefined ? "" : "; * a note"}`;
    const mark = add(strip, "button", { textContent: text, title, tabIndex: -1, onclick: () => go(index) });
    mark.dataset.tone = tone;
    mark.toggleAttribute("data-noted", noted !== undefined);
    return mark;
  });
  list.prepend(controls);

  function show(index) {
    marks[current].ariaCurrent = "false";
    current = Math.max(0, Math.min(index, steps.length - 1));
    marks[current].ariaCurrent = "true";
    steps.forEach((step, at) => { step.hidden = single && at !== current; });
    list.classList.toggle("single", single);
    previous.disabled = current === 0;
    next.disabled = current === steps.length - 1;
    position.textContent = `${steps[current].dataset.label} (step ${current + 1} of ${steps.length})`;
    strip.scrollLeft = marks[current].offsetLeft - strip.clientWidth / 2;
  }

  function go(index) {
    show(index);
    const { top, bottom } = list.getBoundingClientRect();
    if (!single) steps[current].querySelector(".panel").scrollIntoView();
    else if (top < 0 || top > innerHeight / 2 || bottom < 0) list.scrollIntoView();
  }

  function reveal(anchor) {
    const target = document.getElementById(anchor.slice(1));
    const index = steps.findIndex((step) => step.contains(target));
    if (index < 0) return;
    show(index);
    target.scrollIntoView();
  }

  unfold.onclick = () => {
    const open = unfold.ariaPressed === "false";
    unfold.ariaPressed = String(open);
    for (const result of list.querySelectorAll("details")) result.open = open;
  };
  all.onclick = () => {
    single = !single;
    all.ariaPressed = String(!single);
    show(current);
  };
  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const { top, bottom } = list.getBoundingClientRect();
    // Elsewhere on the page the arrows still scroll a wide table.
    if (event.key.startsWith("Arrow") && (top > innerHeight || bottom < 0)) return;
    const keys = { ArrowLeft: current - 1, h: current - 1, ArrowRight: current + 1, l: current + 1, 0: 0, $: steps.length - 1 };
    if (!Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    go(keys[event.key]);
  });
  addEventListener("click", (event) => reveal(event.target.closest("a")?.hash ?? ""));
  addEventListener("hashchange", () => reveal(location.hash));
  show(current);
  reveal(location.hash);
}
