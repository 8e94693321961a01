// Draws each chart when it is first shown: Plotly cannot measure a hidden element.
"use strict";

function stored(element) {
  return JSON.parse(element.querySelector("script").textContent);
}

function drawVisible() {
  for (const element of document.querySelectorAll(".plot, .replay, .streets")) {
    if (element.closest("[hidden]")) continue;
    if (element.dataset.drawn) {
      for (const plot of [element, ...element.querySelectorAll(".map")]) {
        if (plot.data) Plotly.Plots.resize(plot);
      }
    } else if (element.matches(".replay")) {
      startReplay(element, stored(element));
    } else if (element.matches(".streets")) {
      startStreets(element, stored(element));
    } else {
      const { data, layout } = stored(element);
      element.style.height = `${layout.height}px`;
      delete layout.height;
      // On a touch screen, dragging has to scroll the page.
      if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
      Plotly.newPlot(element, data, layout, { responsive: true, displayModeBar: false });
    }
    element.dataset.drawn = "yes";
  }
}

function showFleet(index) {
  document.querySelectorAll(".fleet").forEach((fleet, i) => (fleet.hidden = i !== index));
  drawVisible();
}

const fleetChoice = document.getElementById("fleet");
fleetChoice?.addEventListener("change", () => showFleet(fleetChoice.selectedIndex));
// A browser may restore the choice on reload, just before this event.
addEventListener("pageshow", () => showFleet(fleetChoice?.selectedIndex ?? 0));
