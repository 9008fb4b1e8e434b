// Draws the map of explorer.py. Users' text reaches the page only through textContent.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("atlas-data").textContent);
  const section = document.getElementById("explore");
  section.classList.add("ready");

  // At zoom 0 the whole network is about 600 pixels wide, whatever its units.
  const [west, south, east] = data.view;
  const scale = 600 / (east - west);
  const place = (x, y) => L.latLng((y - south) * data.aspect * scale, (x - west) * scale);
  const places = (flat) => flat.flatMap((x, i) => (i % 2 ? [] : [place(x, flat[i + 1])]));
  const element = (name, text, ...children) => {
    const made = document.createElement(name);
    made.textContent = text;
    made.append(...children);
    return made;
  };

  const map = L.map("atlas", {
    crs: L.CRS.Simple, minZoom: -2, maxZoom: 12, zoomSnap: 0.25, attributionControl: false,
    renderer: L.canvas({ tolerance: 3 }),
  });
  const whole = L.latLngBounds(places(data.view));
  map.fitBounds(whole);
  const overlays = {};
  const add = (name, shapes, hidden) => {
    overlays[name] = L.featureGroup(shapes);
    return hidden ? overlays[name] : overlays[name].addTo(map);
  };
  const box = (position, ...children) => {
    const control = L.control({ position });
    control.onAdd = () => Object.assign(element("div", "", ...children), { className: "key" });
    control.addTo(map);
  };

  const key = [];
  if (data.shaking) {
    const style = { stroke: false, fillOpacity: 1, interactive: false, smoothFactor: 0.2 };
    const { title, bands } = data.shaking;
    add("Shaking", bands.map(([fillColor, , rings]) => L.polygon(rings.map(places), { ...style, fillColor })));
    key.push(element("b", title), ...bands.map(([colour, label]) => {
      const swatch = element("i", "");
      swatch.style.background = colour;
      return element("div", "", swatch, label);
    }));
  }
  if (data.outlines.some(([, paths]) => paths.length)) {
    const line = ([color, paths]) => L.polyline(paths.map(places), { color, weight: 1, interactive: false });
    add("Coast and borders", data.outlines.map(line));
  }
  if (data.shed.discs.length) {
    const style = { color: data.shed.colour, weight: 1, fillOpacity: 0.3, interactive: false };
    const disc = ([x, y, share]) => L.circleMarker(place(x, y), { ...style, radius: 24 * Math.sqrt(share) });
    add("Expected shed", data.shed.discs.map(disc));
  }

  const shapes = new Map();
  for (const { name, style, items } of data.layers) {
    const spots = new Map();
    const members = items.map(([id, flat, title, ...figures]) => {
      const options = { weight: 1.2, fillOpacity: 1, ...style };
      const shape = style.radius ? L.circleMarker(places(flat)[0], options) : L.polyline(places(flat), options);
      const text = () => element("div", "", element("b", title), ...figures.map((line) => element("div", line)));
      shapes.set(id, { shape, title, name, text });
      // A substation is often several buses at one spot, of which only one can be pointed at.
      const here = style.radius ? spots.get(`${flat}`) ?? spots.set(`${flat}`, []).get(`${flat}`) : [];
      here.push(text);
      const all = () => element("div", "", ...here.slice(0, 4).map((each) => each()), here[4] ? `and ${here.length - 4} more` : "");
      return shape.bindTooltip(all, { sticky: true });
    });
    add(name, members, style.hidden);
  }

  // Marks shrink on a crowded map, and grow again as it is zoomed.
  let drawnSize;
  const resize = () => {
    const size = Math.min(Math.max(Math.sqrt((300 * 4 ** map.getZoom()) / shapes.size), 0.25), 1);
    for (const { name, style } of size === drawnSize ? [] : data.layers) {
      overlays[name].setStyle({ weight: (style.weight || 1.2) * Math.max(size, 0.4) });
      if (style.radius) overlays[name].invoke("setRadius", style.radius * size);
    }
    drawnSize = size;
  };
  resize();
  map.on("zoomend", resize);
  map.on("overlayadd", () => Object.values(overlays).forEach((layer) => map.hasLayer(layer) && layer.bringToFront()));

  const show = (id) => {
    const { shape, name, text } = shapes.get(id);
    overlays[name].addTo(map);
    const bounds = shape.getBounds ? shape.getBounds() : L.latLngBounds([shape.getLatLng()]);
    const maxZoom = Math.max(map.getZoom(), Math.log2(shapes.size) / 2 - 2);
    map.fitBounds(bounds, { maxZoom, padding: [90, 90], animate: false });
    map.openPopup(text(), shape.getCenter ? shape.getCenter() : shape.getLatLng(), { autoPan: false });
    section.scrollIntoView();
  };
  if (data.ranking.length) {
    const badge = ([id, flat], rank) => {
      const icon = L.divIcon({ className: "rank", html: element("span", rank + 1), iconSize: [18, 18], iconAnchor: [-3, 21] });
      return L.marker(places(flat)[0], { icon }).bindTooltip(shapes.get(id).text).on("click", () => show(id));
    };
    add("Rank by importance", data.ranking.filter(([id]) => shapes.has(id)).map(badge));
  }
  L.control.layers(null, overlays, { collapsed: false }).addTo(map);
  if (key.length) box("bottomleft", ...key);
  box("bottomright", [data.notes, "Drawn with Leaflet"].filter(Boolean).join(". "));

  for (const cell of document.querySelectorAll("[data-place]")) {
    if (!shapes.has(cell.dataset.place)) continue;
    cell.href = "#explore";
    cell.addEventListener("click", (event) => {
      event.preventDefault();
      show(cell.dataset.place);
    });
  }
  section.querySelector("form").addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = section.querySelector("input").value.trim();
    const matches = ([, { title }]) => title.toLowerCase().includes(typed.toLowerCase());
    const found = [typed, `bus:${typed}`].find((id) => shapes.has(id)) ?? [...shapes].find(matches)?.[0];
    section.querySelector("output").textContent = found ? "" : "Nothing has that id or name.";
    if (!typed) map.fitBounds(whole);
    else if (found) show(found);
  });
  window.atlas = { map, shapes };
})();
