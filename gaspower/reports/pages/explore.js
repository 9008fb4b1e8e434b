
// What a reader does with the map: points, chooses, searches, moves it, and goes back.
(() => {
  byId("explore").classList.add("ready");
  const { map, items, ranked, whole } = draw(JSON.parse(byId("atlas-data").textContent));
  const [frame, stage, panel] = ["atlas", "stage", "chosen"].map(byId);

  // The wheel and one finger belong to the page. These listeners come before Leaflet's own.
  const leaveToPage = (event) => event.ctrlKey || event.metaKey || event.stopPropagation();
  stage.addEventListener("wheel", leaveToPage, { capture: true, passive: true });
  let isFinger = false;
  stage.addEventListener("pointerdown", ({ pointerType }) => {
    isFinger = pointerType !== "mouse";
    map.dragging[isFinger ? "disable" : "enable"]();
  }, true);
  byId("zoom-in").onclick = () => map.zoomIn();
  byId("zoom-out").onclick = () => map.zoomOut();
  byId("reset").onclick = () => map.fitBounds(whole, { animate: false });

  // All that stands within so many pixels of a place: the highest rank first, and then the nearest.
  const around = (at, pixels) => {
    const reach = pixels / 2 ** map.getZoom();
    const point = ({ lng, lat }) => L.point(lng, lat);
    const from = point(at);
    const found = [];
    for (const item of items.values()) {
      const path = (item.path ??= item.points.map(point));
      let distance = from.distanceTo(path[0]);
      for (let i = 1; i < path.length; i++) {
        distance = Math.min(distance, L.LineUtil.pointToSegmentDistance(from, path[i - 1], path[i]));
      }
      if (distance > reach) continue;
      const isSpot = path.every((corner) => from.distanceTo(corner) <= reach);
      found.push({ item, distance, isSpot, isShown: map.hasLayer(item.layer.group) });
    }
    // A node hides the lines that end at it, and brings the equipment that it holds, drawn or not.
    const hasSpot = found.some(({ isSpot, isShown }) => isSpot && isShown);
    const order = ({ item, isShown }) => (item.points[1] ? 2 : isShown ? 0 : 1);
    return found
      .filter(({ isSpot, isShown }) => (hasSpot ? isSpot : isShown))
      .sort((a, b) => a.item.rank - b.item.rank || order(a) - order(b) || a.distance - b.distance)
      .map(({ item }) => item);
  };
  const withNeighbours = (item) => [...new Set([item, ...around(item.centre, 4)])];

  const linkTo = (item, anchor = element("a", item.title)) => {
    anchor.href = `#at=${encodeURIComponent(item.id)}`;
    anchor.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      goTo(item, anchor);
    });
    return anchor;
  };
  const entry = (item, title, figures = item.figures) => {
    const rank = item.badge ? element("i.rank", item.rank) : "";
    return element("div.entry", element("b", rank, title), ...figures.map((line) => element("div", line)));
  };

  const tip = frame.appendChild(element("div.tip"));
  const showTip = (found, { x, y } = {}) => {
    const brief = (item, i) => entry(item, item.title, i < 2 ? item.figures : []);
    tip.replaceChildren(...found.slice(0, 6).map(brief));
    if (found.length > 6) tip.append(`and ${found.length - 6} more: click to list them`);
    frame.style.cursor = found.length ? "pointer" : "";
    const left = x + 16 + tip.offsetWidth > frame.clientWidth ? x - 16 - tip.offsetWidth : x + 16;
    tip.style.left = `${Math.max(0, left)}px`;
    tip.style.top = `${Math.max(0, Math.min(y + 8, frame.clientHeight - tip.offsetHeight))}px`;
  };
  frame.addEventListener("pointermove", (event) => {
    if (event.pointerType !== "mouse" || event.buttons) return;
    const owner = ranked.find(({ badge }) => badge === event.target);
    const found = owner ? withNeighbours(owner) : around(map.mouseEventToLatLng(event), 7);
    showTip(found, map.mouseEventToContainerPoint(event));
  });
  frame.addEventListener("pointerleave", () => showTip([]));
  map.on("movestart", () => showTip([]));

  let chosen = [];
  const icon = L.divIcon({ className: "ring", iconSize: [26, 26] });
  const ring = L.marker([0, 0], { icon, interactive: false, keyboard: false, zIndexOffset: -1e5 });
  const choose = (found) => {
    const [first, ...others] = (chosen = found);
    showTip([]);
    ring.remove();
    if (!first) return panel.replaceChildren(element("p.quiet", "Choose a component to see its figures."));
    ring.setLatLng(first.centre).addTo(map);
    panel.replaceChildren(entry(first, first.title));
    if (others.length) panel.append(element("p.quiet", `${others.length} more here`));
    panel.append(...others.map((item) => entry(item, linkTo(item))));
    panel.scrollTop = 0;
  };
  const zoomTo = (item) => {
    item.layer.setShown(true);
    const maxZoom = Math.max(map.getZoom(), Math.log2(items.size) / 2 - 2);
    map.fitBounds(L.latLngBounds(item.points), { maxZoom, padding: [60, 60], animate: false });
    choose(withNeighbours(item));
    stage.scrollIntoView();
    panel.focus({ preventScroll: true });
  };

  // Each entry of the history holds what was chosen, the view, and what had the focus.
  const openers = [];
  const remember = (opener) => {
    const view = [{ ...map.getCenter() }, map.getZoom()];
    return { ids: chosen.map(({ id }) => id), view, opener: openers.push(opener) - 1 };
  };
  const step = (item, opener, act) => {
    // A run of clicks on the map is one step.
    if (opener !== frame || !history.state?.isClick) {
      history.replaceState(remember(opener), "");
      history.pushState(null, ""); // before the page scrolls, so that Back finds the reader's place
    }
    act();
    const state = { ...remember(panel), isClick: opener === frame };
    history.replaceState(state, "", `#at=${encodeURIComponent(item.id)}`);
  };
  const goTo = (item, opener) => step(item, opener, () => zoomTo(item));
  const followAddress = () => {
    const item = items.get(new URLSearchParams(location.hash.slice(1)).get("at"));
    if (item) zoomTo(item);
  };
  addEventListener("popstate", ({ state }) => {
    if (!state) return followAddress();
    map.setView(...state.view, { animate: false });
    choose(state.ids.map((id) => items.get(id)).filter(Boolean));
    (openers[state.opener]?.isConnected ? openers[state.opener] : panel).focus({ preventScroll: true });
  });

  map.on("click", ({ latlng }) => {
    const found = around(latlng, isFinger ? 14 : 7);
    if (!found.length) return;
    step(found[0], frame, () => {
      choose(found);
      panel.scrollIntoView({ block: "nearest" });
    });
  });
  for (const item of ranked) {
    L.DomEvent.disableClickPropagation(item.badge);
    item.badge.addEventListener("click", () => goTo(item, item.badge));
    item.badge.addEventListener("focus", () => {
      if (!item.badge.matches(":focus-visible")) return;
      map.panInside(item.centre, { padding: [30, 30], animate: false });
    });
  }
  for (const anchor of document.querySelectorAll("[data-place]")) {
    if (items.has(anchor.dataset.place)) linkTo(items.get(anchor.dataset.place), anchor);
  }

  const [search, form, MOST] = [searcher(items), document.querySelector("#explore form"), 100];
  const input = form.querySelector("input");
  const list = () => {
    const found = search(input.value);
    const count = found.matches.length;
    const counted = count > MOST ? `The first ${MOST} of ${count} matches` : `${count} matches`;
    const said = ["Nothing matches. Try fewer words.", "1 match"][count] ?? counted;
    form.querySelector("output").textContent = input.value.trim() && said;
    const row = (item) => element("li", linkTo(item));
    byId("matches").replaceChildren(...found.matches.slice(0, MOST).map(row));
    return found;
  };
  input.addEventListener("input", list);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const { matches, isSure } = list();
    if (isSure) goTo(matches[0], input);
    else byId("matches").querySelector("a")?.focus();
  });

  choose([]);
  followAddress();
  window.atlas = { map, items };
})();
