// Draws the data of explorer.py: the layers of the map, and its key.
// Users' text reaches the page only through textContent.
"use strict";
const byId = (id) => document.getElementById(id);
const element = (tag, ...children) => {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  made.append(...children);
  return made;
};

function draw(data) {
  // At zoom 0 the whole network is about 600 pixels wide, whatever its units.
  const [west, south, east] = data.view;
  const scale = 600 / (east - west);
  const place = (x, y) => L.latLng((y - south) * data.aspect * scale, (x - west) * scale);
  const places = (flat) => flat.flatMap((x, i) => (i % 2 ? [] : [place(x, flat[i + 1])]));
  const map = L.map("atlas", {
    crs: L.CRS.Simple, minZoom: -2, maxZoom: 14, zoomSnap: 0.25, zoomAnimation: false, inertia: false,
    attributionControl: false, zoomControl: false, renderer: L.canvas(),
  });
  const whole = L.latLngBounds(places(data.view));
  map.fitBounds(whole);

  const shapeOf = (points, style) => {
    const options = { weight: 1.2, fillOpacity: 1, interactive: false, ...style };
    return points[1] ? L.polyline(points, options) : L.circleMarker(points[0], options);
  };
  const swatch = (kind, style) => {
    const made = element(`i.${kind}`);
    Object.assign(made.style, style);
    return made;
  };
  const swatchOf = (isLine, { color, fillColor, fill, weight, dashArray, opacity }) => {
    const border = `${isLine ? weight : 1.5}px ${dashArray ? "dashed" : "solid"} ${color}`;
    const background = fill === false ? "none" : (fillColor ?? color);
    return isLine ? swatch("line", { borderTop: border, opacity }) : swatch("dot", { border, background });
  };

  // Every layer is added here, so that each has its line in the key, which also switches it.
  const layers = [];
  const add = (name, symbol, shapes, { hidden, more = [] } = {}) => {
    const group = L.featureGroup(shapes);
    const box = Object.assign(element("input"), { type: "checkbox", checked: !hidden });
    const setShown = (shown) => {
      if (shown === map.hasLayer(group)) return;
      box.checked = shown;
      if (!shown) return group.remove();
      group.addTo(map);
      layers.slice(layers.indexOf(layer) + 1).forEach((above) => above.group.bringToFront());
    };
    const layer = { name, group, setShown };
    box.addEventListener("change", () => setShown(box.checked));
    byId("key").prepend(element("div", element("label", box, symbol, name), ...more));
    layers.push(layer);
    setShown(!hidden);
    return layer;
  };

  if (data.shaking) {
    const { title, bands, blank, note } = data.shaking;
    const style = { stroke: false, fillOpacity: 1, interactive: false, smoothFactor: 0.2 };
    const shapes = bands.map(([fillColor, , rings]) => L.polygon(rings.map(places), { ...style, fillColor }));
    const steps = bands.map(([background, label]) => element("span", swatch("area", { background }), label));
    steps.push(element("span", swatch("area.hatched"), blank));
    const more = [element("div.steps", ...steps), element("p", note)];
    const { group } = add(title, swatch("area", { background: bands.at(-1)?.[0] }), shapes, { more });
    const hatch = () => byId("atlas").classList.toggle("hatched", map.hasLayer(group));
    map.on("layeradd layerremove", ({ layer }) => layer === group && hatch());
    hatch();
  }
  if (data.outlines.some(([, paths]) => paths.length)) {
    const line = ([color, paths]) => L.polyline(paths.map(places), { color, weight: 1, interactive: false });
    const symbol = swatchOf(true, { color: data.outlines[0][0], weight: 1 });
    add("Coast and borders", symbol, data.outlines.map(line));
  }
  if (data.discs) {
    const { name, colour, scale: steps, places: spots } = data.discs;
    const radius = (share) => (spots.length > 200 ? 14 : 24) * Math.sqrt(share);
    const style = { color: colour, weight: 1, fillOpacity: 0.3 };
    const discs = spots.map(([at, share]) => shapeOf(places(at), { ...style, radius: radius(share) }));
    const disc = (size) =>
      swatch("dot", { width: size, height: size, border: `1px solid ${colour}`, background: `${colour}4d` });
    const step = ([label, share]) => element("span", disc(`${2 * radius(share) + 1}px`), label);
    add(`${name}, by area`, disc(""), discs, { more: [element("div.steps.discs", ...steps.map(step))] });
  }

  const items = new Map();
  for (const [id, flat, title, nodes, ...figures] of data.layers.flatMap((layer) => layer.items)) {
    items.set(id, { id, title, nodes, figures, points: places(flat), rank: Infinity });
  }
  // A mark lies under what it marks: a halo for a line, and a ring for a point.
  data.marks.forEach(([name, color, ids], i) => {
    const marked = ids.map((id) => items.get(id)).filter(Boolean);
    const halo = { color, weight: 10, opacity: 0.45 };
    const ring = { color, weight: 3, radius: 9 + 3 * i, fill: false };
    const kinds = [...new Set(marked.map(({ points }) => points.length > 1))];
    const symbol = element("span", ...kinds.map((isLine) => swatchOf(isLine, isLine ? halo : ring)));
    add(name, symbol, marked.map(({ points }) => shapeOf(points, points[1] ? halo : ring)));
  });
  const sized = data.layers.map(({ name, style, items: rows }) => {
    const members = rows.map(([id]) => items.get(id));
    const shapes = members.map((item) => (item.shape = shapeOf(item.points, style)));
    const layer = add(name, swatchOf(members.some(({ points }) => points[1]), style), shapes, style);
    members.forEach((item) => (item.layer = layer));
    return [layer.group, style];
  });
  for (const item of items.values()) {
    const line = item.points[1] && L.LineUtil.polylineCenter(item.points, map.options.crs);
    item.centre = line && Number.isFinite(line.lat) ? line : item.points[0];
  }

  // Marks shrink on a crowded map, and grow again as it is zoomed.
  let drawnSize;
  const resize = () => {
    const size = Math.min(Math.max(Math.sqrt((300 * 4 ** map.getZoom()) / items.size), 0.25), 1);
    for (const [group, style] of size === drawnSize ? [] : sized) {
      group.setStyle({ weight: (style.weight || 1.2) * Math.max(size, 0.4) });
      if (style.radius) group.invoke("setRadius", style.radius * size);
    }
    drawnSize = size;
  };

  const ranked = data.ranking.map((id) => items.get(id));
  const badges = ranked.map((item, i) => {
    item.rank = i + 1;
    item.badge = element("button.rank", item.rank);
    item.badge.setAttribute("aria-label", `Rank ${item.rank}: ${item.title}`);
    const html = element("div", element("i"), item.badge);
    const icon = L.divIcon({ className: "badge", html, iconSize: [0, 0] });
    return L.marker(item.centre, { icon, keyboard: false, interactive: false, zIndexOffset: -1000 * i });
  });
  if (badges.length) add("Rank by importance", element("i.rank", "1"), badges);
  // Each badge, the highest first, takes the nearest place where it covers no other, and no ranked component.
  const spread = () => {
    const spots = ranked.map(({ centre }) => map.project(centre));
    const angles = [7, 5, 1, 3, 6, 0, 4, 2].map((n) => (n * Math.PI) / 4);
    const slots = [20, 44, 68].flatMap((length) => angles.map((angle) => [length, angle]));
    const taken = [];
    ranked.forEach(({ badge }, i) => {
      const end = ([length, angle]) => spots[i].add([length * Math.cos(angle), length * Math.sin(angle)]);
      const clear = (at) =>
        taken.every((p) => p.distanceTo(at) > 23) && spots.every((p) => p.distanceTo(at) > 17);
      const [length, angle] = slots.find((slot) => clear(end(slot))) ?? slots[0];
      taken.push(end([length, angle]));
      badge.style.translate = `${length * Math.cos(angle)}px ${length * Math.sin(angle)}px`;
      Object.assign(badge.previousSibling.style, { width: `${length}px`, rotate: `${angle}rad` });
    });
  };
  map.on("zoomend", () => [resize(), spread()]).fire("zoomend");
  return { map, items, ranked, whole };
}
