"use strict";
(() => {
  const NARROW = 440;
  const PAPER = { width: 670, height: 235 };
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = {
    displaylogo: false,
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    typesetMath: false,
  };
  let printing = false;

  function draw(figure) {
    const plot = figure.querySelector(".plot");
    const width = printing ? PAPER.width : plot.clientWidth;
    if (!plot.offsetParent || !width) return;
    const chart = JSON.parse(figure.querySelector("script").textContent);
    for (const button of figure.querySelectorAll('button[aria-pressed="false"]')) {
      for (const trace of chart.data) {
        if (trace.meta === Number(button.dataset.curve)) trace.visible = false;
      }
    }
    const layout = {
      font: { family: getComputedStyle(plot).fontFamily, size: width < NARROW ? 11 : 12, color: "#1b1f24" },
      margin: { l: 48, r: 26, t: touch || printing ? 8 : 24, b: 48 },
      showlegend: false,
      hovermode: "closest",
      dragmode: touch ? false : "zoom", // a finger on a chart should scroll the page
      ...chart.layout,
      ...(width < NARROW ? chart.narrow : {}),
      width,
    };
    if (printing && layout.height === 300) layout.height = PAPER.height;
    plot.drawnAt = width;
    Plotly.react(plot, chart.data, layout, config);
  }

  function sort(table, header) {
    const column = header.cellIndex;
    const numeric = header.classList.contains("number");
    const before = header.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const words = new Intl.Collator(undefined, { numeric: true });
    const compare = (first, second) => {
      if (!numeric) return words.compare(first.textContent, second.textContent) * (descending ? -1 : 1);
      const [a, b] = [first, second].map((cell) => parseFloat(cell.dataset.value));
      if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b); // always last
      return descending ? b - a : a - b;
    };
    const rows = [...table.tBodies[0].rows].sort((a, b) => compare(a.cells[column], b.cells[column]));
    table.tBodies[0].append(...rows);
  }

  // Also fires when a chart first gets a size, on loading or on being chosen.
  const sizes = new ResizeObserver((entries) => {
    requestAnimationFrame(() => {
      for (const { target } of entries) {
        const plot = target.querySelector(".plot");
        if (!printing && plot.drawnAt !== plot.clientWidth) draw(target);
      }
    });
  });
  const charts = [...document.querySelectorAll(".chart")];
  for (const figure of charts) {
    sizes.observe(figure);
    for (const button of figure.querySelectorAll("button[data-curve]")) {
      button.addEventListener("click", () => {
        button.setAttribute("aria-pressed", button.getAttribute("aria-pressed") === "false");
        draw(figure);
      });
    }
  }

  for (const choice of document.querySelectorAll(".choice")) {
    const select = choice.querySelector("select");
    select.addEventListener("change", () => {
      choice.querySelectorAll(".option").forEach((option, index) => {
        option.hidden = index !== select.selectedIndex;
        if (!option.hidden) option.querySelectorAll(".chart").forEach(draw);
      });
    });
  }

  for (const header of document.querySelectorAll("th")) {
    header.addEventListener("click", () => sort(header.closest("table"), header));
  }

  for (const link of document.querySelectorAll(".download")) {
    const text = link.parentElement.querySelector("pre").textContent;
    link.href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  }

  for (const [event, state] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      printing = state;
      if (printing) document.querySelectorAll("details").forEach((details) => (details.open = true));
      charts.forEach(draw);
    });
  }
})();
