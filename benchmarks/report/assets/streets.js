// Vehicles moving on the street map. Between stored frames, each moves in a straight line.
"use strict";

const SPEED_UP = 60;

// The inverses of pack and pack_steps in benchmarks/results/traces/packing.py, as flat arrays.
async function unpack({ packed }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = planes.length / 4;
  return new Int32Array(n).map((_, i) => planes[i] | (planes[n + i] << 8) | (planes[2 * n + i] << 16) | (planes[3 * n + i] << 24));
}

async function unpackSteps(part) {
  const values = await unpack(part);
  const width = part.shape.at(-1);
  values.forEach((folded, i) => (values[i] = ((folded >> 1) ^ -(folded & 1)) + (i % width ? values[i - 1] : 0)));
  return values;
}

const rowsOf = (flat, rows) => Array.from({ length: rows }, (_, r) => flat.subarray((r * flat.length) / rows, ((r + 1) * flat.length) / rows));

let streetMap;
async function readStreetMap() {
  const map = stored(document.getElementById("street-map"));
  const [x, y] = rowsOf(await unpackSteps(map.corners), 2);
  const [from, to] = rowsOf(await unpackSteps(map.streets), 2);
  const path = new Path2D();
  from.forEach((corner, i) => {
    path.moveTo(x[corner], y[corner]);
    path.lineTo(x[to[i]], y[to[i]]);
  });
  const most = (values) => values.reduce((a, b) => Math.max(a, b), 1);
  return { path, width: most(x), height: most(y), streets: from.length, stepKm: map.step_km, northDeg: map.north_deg };
}

async function readClip(clip) {
  return {
    vehicles: clip.activity.shape[0],
    frames: clip.activity.shape[1],
    totals: rowsOf(await unpack(clip.totals), clip.totals.shape[0]),
    activity: await unpack(clip.activity),
    places: rowsOf(await unpackSteps(clip.places), 2),
    customers: rowsOf(await unpack(clip.customers), 4),
    stationPlaces: clip.station_use && rowsOf(await unpack(clip.station_places), 2),
    stationUse: clip.station_use && rowsOf(await unpack(clip.station_use), 3),
  };
}

async function startStreets(section, replay) {
  const map = await (streetMap ??= readStreetMap());
  const clips = await Promise.all(replay.runs.map(readClip));
  const [button, slider, clock] = section.querySelector(".controls").children;
  const sides = [...section.querySelectorAll(".side")];
  const background = document.createElement("canvas");
  const whole = { x: map.width / 2, y: map.height / 2, zoom: 1 };
  const view = { ...whole };
  const isLong = map.width > 1.8 * map.height;
  section.querySelector(".grid").classList.toggle("long", isLong);
  for (const side of sides) side.querySelector("canvas").style.aspectRatio = Math.min(Math.max(map.width / map.height, 0.8), 3.6);
  let scale = 1;
  let position = 0;
  let playing = null;

  const ontoMap = (pen) => pen.setTransform(scale, 0, 0, -scale, background.width / 2 - view.x * scale, background.height / 2 + view.y * scale);

  function drawBackground() {
    const { clientWidth, clientHeight } = sides[0].querySelector("canvas");
    if (!clientWidth) return;
    for (const canvas of [background, ...section.querySelectorAll("canvas")]) {
      canvas.width = clientWidth * devicePixelRatio;
      canvas.height = clientHeight * devicePixelRatio;
    }
    // Room for a station at the map's edge, and for its queue.
    const margin = clips[0].stationUse ? 56 * devicePixelRatio : 0;
    scale = 0.97 * view.zoom * Math.min(background.width / map.width, (background.height - margin) / map.height);
    const pen = background.getContext("2d");
    ontoMap(pen);
    pen.strokeStyle = "#ccc";
    pen.lineWidth = (Math.min(0.8, view.zoom * 100 / Math.sqrt(map.streets)) * devicePixelRatio) / scale;
    pen.stroke(map.path);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    const pxPerKm = scale / devicePixelRatio / map.stepKm;
    const km = 10 ** Math.floor(Math.log10(120 / pxPerKm));
    Object.assign(pen, { fillStyle: "#555", font: "12px system-ui", textAlign: "right", textBaseline: "middle" });
    pen.translate(clientWidth, clientHeight - 14);
    pen.fillRect(-50 - km * pxPerKm, -1, km * pxPerKm, 2);
    pen.fillText(`${+km.toPrecision(1)} km`, -55 - km * pxPerKm, 0);
    pen.fillText("N", -8, 0);
    pen.translate(-30, 0);
    pen.rotate((map.northDeg * Math.PI) / 180);
    pen.fill(new Path2D("M0 -8L4 6L0 3L-4 6Z"));
    draw();
  }

  function drawSide(side) {
    const clip = clips[side.querySelector("select").selectedIndex];
    const pen = side.querySelector("canvas").getContext("2d");
    const frame = Math.floor(position);
    const [next, share] = [Math.min(frame + 1, clip.frames - 1) - frame, position - frame];
    const radius = (Math.min(Math.max(60 / Math.sqrt(clip.vehicles), 1.8) * view.zoom ** 0.4, 4) * devicePixelRatio) / scale;
    const dot = (x, y) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    };
    pen.resetTransform();
    pen.clearRect(0, 0, background.width, background.height);
    pen.drawImage(background, 0, 0);
    ontoMap(pen);
    // Rides are the most, and say the least, so the others lie on top.
    const layers = [...replay.activities.entries()].sort(([, a], [, b]) => (b.name === "ride") - (a.name === "ride"));
    for (const [kind, { name, colour }] of layers) {
      if (name === "queuing" || name === "charging") continue;
      pen.fillStyle = colour;
      for (let i = frame; i < clip.activity.length; i += clip.frames) {
        if (clip.activity[i] === kind) dot(...clip.places.map((axis) => axis[i] + share * (axis[i + next] - axis[i])));
      }
    }
    pen.fillStyle = replay.waiting_colour;
    const [x, y, first, end] = clip.customers;
    first.forEach((from, i) => from <= frame && frame < end[i] && dot(x[i], y[i]));
    if (clip.stationUse) {
      const stations = Array.from(clip.stationPlaces[0], (_, i) => [
        ...clip.stationPlaces.map((axis) => axis[i]),
        ...clip.stationUse.map((counts) => counts[i * clip.frames + frame]),
      ]);
      const colours = Object.fromEntries(replay.activities.map(({ name, colour }) => [name, colour]));
      for (const [left, bottom, right, top, colour] of gauges(stations, (22 * devicePixelRatio) / scale, colours)) {
        pen.fillStyle = colour;
        pen.fillRect(left, bottom, right - left, top - bottom);
      }
    }
    side.querySelectorAll(".key output").forEach((total, i) => (total.textContent = count(clip.totals[i][frame])));
  }

  function draw() {
    slider.value = position;
    clock.textContent = new Date(1000 * (replay.start_s + position * replay.frame_s)).toISOString().slice(11, 19);
    slider.setAttribute("aria-valuetext", clock.textContent);
    sides.forEach(drawSide);
  }

  function pause() {
    cancelAnimationFrame(playing);
    playing = null;
    button.textContent = "Play";
  }
  function advance(beforeMs) {
    playing = requestAnimationFrame((nowMs) => {
      position = Math.min(position + (Math.min(nowMs - (beforeMs ?? nowMs), 200) * SPEED_UP) / 1000 / replay.frame_s, +slider.max);
      draw();
      if (position === +slider.max || section.closest("[hidden]")) pause();
      else advance(nowMs);
    });
  }
  button.addEventListener("click", () => {
    if (playing !== null) return pause();
    if (position === +slider.max) position = 0;
    button.textContent = "Pause";
    advance();
  });
  slider.addEventListener("input", () => {
    position = slider.valueAsNumber;
    draw();
  });
  for (const side of sides) {
    const canvas = side.querySelector("canvas");
    side.querySelector("select").addEventListener("change", draw);
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const x = view.x + (offsetX * devicePixelRatio - canvas.width / 2) / scale;
      const y = view.y - (offsetY * devicePixelRatio - canvas.height / 2) / scale;
      Object.assign(view, view.zoom < 9 ? { x, y, zoom: 3 * view.zoom } : whole);
      drawBackground();
    });
  }
  position = slider.valueAsNumber;
  drawBackground();
  new ResizeObserver(drawBackground).observe(section);
}
