// The map replay: two controllers at the moment that the slider picks.
"use strict";

const FRAME_MS = 120;
// The most vehicles in a flow, and its line's width. A Plotly trace has one width.
const FLOW_WIDTHS = [[2, 0.6], [9, 1.4], [Infinity, 2.8]];

const sum = (values) => values.reduce((total, value) => total + value, 0);
const count = (value) => value.toLocaleString("en");
// Plotly reads tags in its text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function flowTraces(flows, positions) {
  return FLOW_WIDTHS.map(([most, width], index) => {
    const least = index ? FLOW_WIDTHS[index - 1][0] : 0;
    const chosen = flows.filter(([, , vehicles]) => vehicles > least && vehicles <= most);
    const along = (axis) => chosen.flatMap(([from, to]) => [positions[from][axis], positions[to][axis], null]);
    const color = "rgba(85,85,85,0.55)";
    const size = chosen.flatMap(() => [0, 6 + 2 * width, 0]);
    return {
      name: "empty", x: along(0), y: along(1), mode: "lines+markers", hoverinfo: "skip",
      line: { color, width },
      marker: { symbol: "arrow", angleref: "previous", size, color, opacity: 1, line: { width: 0 } },
    };
  });
}

// As gauges in amod_gym/rendering/gauges.py. Each station is x, y, plugs, charging and queuing.
function gauges(stations, height, colours) {
  const most = Math.max(...stations.map((station) => station[2]));
  const [half, edge] = [0.21 * height, 0.06 * height];
  const working = stations.filter((station) => station[2]).sort((a, b) => b[2] - a[2]);
  return working.flatMap(([x, y, plugs, charging, queuing]) => {
    const tall = height * Math.max(Math.sqrt(plugs / most), 0.55);
    const [bottom, top] = [y - tall / 2, y + tall / 2];
    const bar = (vehicles, base, colour) =>
      vehicles ? [[x - half, base, x + half, base + tall * Math.min(Math.max(vehicles / plugs, 0.1), 1), colour]] : [];
    return [
      [x - half - edge, bottom - edge, x + half + edge, top + edge, "#222"],
      [x - half, bottom, x + half, top, "#fff"],
      ...bar(charging, bottom, colours.charging),
      ...bar(queuing, top + edge, colours.queuing),
    ];
  });
}

function startReplay(section, replay) {
  const [button, slider, clock] = section.querySelector(".controls").children;
  const x = replay.positions.map((place) => place[0]);
  const y = replay.positions.map((place) => place[1]);
  const range = (values) => [Math.min(...values) - 0.12, Math.max(...values) + (replay.runs[0].stations ? 0.18 : 0.12)];
  const largest = replay.runs
    .flatMap((run) => [...run.idle, ...run.waiting])
    .reduce((most, frame) => Math.max(most, ...frame), 10);

  function drawSide(side, frame) {
    const run = replay.runs[side.querySelector("select").selectedIndex];
    const map = side.querySelector(".map");
    const [idle, waiting, flows] = [run.idle[frame], run.waiting[frame], run.flows[frame]];
    const discs = (name, counts, color) => ({
      name, x, y, mode: "markers", hoverinfo: "skip",
      marker: {
        size: counts.map((value) => 0.15 * map.clientHeight * Math.sqrt(value / largest)),
        color, opacity: 0.75, line: { width: 0 },
      },
    });
    const regions = {
      name: "regions", x, y, mode: "markers", marker: { size: 3, color: "#555" }, hoverinfo: "text",
      hovertext: replay.regions.map(
        (name, i) => `${plain(name)}<br>${count(idle[i])} idle, ${count(waiting[i])} waiting`,
      ),
    };
    const use = run.stations?.use[frame] ?? [];
    const stations = use.map((counts, i) => [...replay.positions[run.stations.regions[i]], ...counts]);
    use.forEach(([plugs, charging, queuing], i) => {
      regions.hovertext[run.stations.regions[i]] += `<br>${count(charging)} of ${count(plugs)} plugs in use, ${count(queuing)} queuing`;
    });
    const shapes = gauges(stations, 0.1, replay.colours).map(([x0, y0, x1, y1, fillcolor]) => ({ x0, y0, x1, y1, fillcolor, line: { width: 0 } }));
    const atStations = use.length ? `, ${count(sum(use.map((one) => one[1])))} charging, ${count(sum(use.map((one) => one[2])))} queuing` : "";
    const sent = sum(flows.map((flow) => flow[2]));
    side.querySelector(".totals").textContent =
      `${count(sum(idle))} idle, ${count(sum(waiting))} waiting, ${count(sent)} sent empty${atStations}`;
    Plotly.react(
      map,
      [discs("idle", idle, "#56B4E9"), discs("waiting", waiting, "#D55E00"), ...flowTraces(flows, replay.positions), regions],
      {
        margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept", shapes,
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        xaxis: { visible: false, range: range(x) },
        yaxis: { visible: false, range: range(y), scaleanchor: "x" },
      },
      { responsive: true, displayModeBar: false },
    );
  }

  function draw() {
    clock.textContent = replay.times[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", clock.textContent);
    for (const side of section.querySelectorAll(".side")) drawSide(side, slider.valueAsNumber);
  }

  let timer = null;
  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }
  function advance() {
    if (slider.value === slider.max || section.closest("[hidden]")) return pause();
    slider.stepUp();
    draw();
  }
  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    if (slider.value === slider.max) slider.value = 0;
    button.textContent = "Pause";
    timer = setInterval(advance, FRAME_MS);
    draw();
  });
  slider.addEventListener("input", draw);
  for (const choice of section.querySelectorAll("select")) choice.addEventListener("change", draw);
  draw();
}
