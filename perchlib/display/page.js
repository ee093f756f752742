// Draws each chart that `figure_html` wrote, fitted to its column and in the page's text colour.
(function () {
  const ink = "currentColor";
  const faint = "rgba(128, 128, 128, 0.4)";
  const words = { labelColor: ink, titleColor: ink };

  function themed(config) {
    return {
      ...config,
      background: "transparent",
      axis: { ...config.axis, ...words, gridColor: faint, domainColor: faint, tickColor: faint },
      legend: { ...config.legend, ...words },
      header: { ...config.header, ...words },
      title: { ...config.title, color: ink },
    };
  }

  // Lay the chart out for `room` pixels, less what its axes were last found to need.
  function fitted(text, room, spare) {
    const spec = JSON.parse(text);
    const parts = spec.concat || [spec.facet ? spec.spec : spec];
    if (spec.columns) spec.columns = room < 520 ? 1 : spec.columns;
    const columns = spec.columns || 1;
    for (const part of parts) {
      part.width = Math.max(90, Math.floor((room - spare) / columns));
      for (const layer of part.layer || [part]) {
        for (const channel of Object.values(layer.encoding || {})) {
          if (channel.legend && (room < 520 || spec.concat && spec.resolve.scale.color !== "shared")) {
            channel.legend.columns = channel.scale.domain.some((name) => name.length > 20) ? 1 : 2;
          }
        }
      }
    }
    delete spec.$schema; // it names JupyterLab's version, which is older than the bundle's
    spec.config = themed(spec.config);
    return spec;
  }

  // A slider counts along a list of values. Show the value, and not the count.
  function showTicks(holder, ticks) {
    for (const input of holder.querySelectorAll("input[type=range]")) {
      const values = ticks[input.name];
      if (!values) continue;
      const shown = document.createElement("span");
      const update = () => input.setAttribute("aria-valuetext", (shown.textContent = values[input.value]));
      input.nextSibling.replaceWith(shown);
      input.addEventListener("input", update);
      update();
    }
  }

  async function draw(figure) {
    const holder = figure.querySelector(".perch-chart");
    const room = Math.min(figure.clientWidth, 900);
    if (!room || Math.abs(room - figure.room) < 24) return;
    figure.room = room;
    const text = figure.querySelector("script").textContent;
    let spare = /"(facet|concat)":/.test(text) && room >= 520 ? 170 : 75;
    for (let attempt = 0; attempt < 2; attempt++) {
      const spec = fitted(text, room, spare);
      if (figure.drawn) figure.drawn.finalize();
      figure.drawn = await vegaEmbed(holder, spec, { renderer: "svg", actions: false, mode: "vega-lite", logLevel: 1 });
      showTicks(holder, spec.usermeta.ticks);
      const excess = holder.querySelector("svg").getAttribute("width") - room;
      if (excess <= 0) break;
      spare += excess + 2;
    }
    figure.dataset.drawn = "yes";
  }

  function start() {
    // A chart in a folded cell has no width until it is opened.
    const queue = new Map();
    const observer = new ResizeObserver((entries) => {
      for (const { target } of entries) {
        const after = queue.get(target) || new Promise((resolve) => setTimeout(resolve));
        queue.set(target, after.then(() => draw(target)).catch(console.error));
      }
    });
    document.querySelectorAll(".perch-figure").forEach((figure) => observer.observe(figure));
  }

  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
  else start();
})();
