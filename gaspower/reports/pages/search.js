
// Finds components by what a person would type: "pipe 6", "6-7", "harb", "harbor", "line from 3 to 24".
function searcher(items) {
  const words = (text) =>
    text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/\p{L}+|\p{N}+/gu) ?? [];
  const ownId = (id) => words(id.slice(id.indexOf(":"))).join(" ");
  const SYNONYMS = {
    bus: "substation node", branch: "power line transformer", gen: "generator unit",
    junction: "gas node", pipe: "gas pipeline", demand: "gas load",
  };
  const entryOf = (item) => {
    const kind = item.id.split(":")[0];
    const kinds = words(`${kind} ${SYNONYMS[kind] ?? ""}`);
    const own = [...words(item.title), ...kinds];
    const ends = item.nodes.length > 1 ? item.nodes.map(ownId) : [];
    const nodes = item.nodes.flatMap((node) => words(items.get(node).title.slice(node.indexOf(":"))));
    const all = [...own, ...nodes, ...words(item.layer.name)];
    return { item, kinds, own, all, id: ownId(item.id), ends: [ends.join(" "), ends.reverse().join(" ")] };
  };

  // A number is matched whole, and any other word by a part.
  const isNumber = (word) => /^\p{N}/u.test(word);
  const isPart = (typed, word) => (isNumber(typed) ? typed === word : word.includes(typed));
  // One letter is wrong, missing or extra, or two are swapped.
  const isSlip = (a, b) => {
    let i = 0;
    while (i < a.length && a[i] === b[i]) i++;
    const restIsSame = (m, n) => a.slice(i + m) === b.slice(i + n);
    const isSwap = a[i] === b[i + 1] && a[i + 1] === b[i] && restIsSame(2, 2);
    return isSwap || restIsSame(1, 1) || restIsSame(0, 1) || restIsSame(1, 0);
  };
  let entries, known;
  // What a typed word may mean: itself, or if nothing has that, the words that are close to it.
  const readings = (typed) => {
    if (known.some((word) => isPart(typed, word))) return [typed];
    if (isNumber(typed)) return known.filter((word) => word.startsWith(typed));
    return typed.length > 3 ? known.filter((word) => isSlip(typed, word)) : [];
  };

  // The matches, best first, and whether the first is the only one that can be meant.
  return (text) => {
    entries ??= [...items.values()].map(entryOf);
    known ??= [...new Set(entries.flatMap(({ all }) => all))];
    const isFiller = (word, i, all) => ["from", "to", "at"].includes(word) && all[i + 1];
    const typed = words(text).filter((...word) => !isFiller(...word)).map(readings);
    const has = (list, test) => typed.every((any) => any.some((a) => list.some((b) => test(a, b))));
    const [AS_WRITTEN, ID, ENDS, WORDS, PARTS, NEARBY] = [0, 1, 2, 3, 4, 5];
    const closeness = ({ item, kinds, own, all, id, ends }) => {
      if (item.id === text.trim()) return AS_WRITTEN;
      if (!typed.length) return text.trim() && item.title.includes(text.trim()) ? PARTS : null;
      if (!has(all, isPart)) return null;
      const bare = typed.filter((any) => !any.some((word) => kinds.includes(word))).join(" ");
      if (bare && [id, ...ends].includes(bare)) return bare === id ? ID : ENDS;
      return has(own, Object.is) ? WORDS : has(own, isPart) ? PARTS : NEARBY;
    };
    const found = entries.map((entry) => [closeness(entry), entry.item]).filter(([n]) => n !== null);
    found.sort(([m, a], [n, b]) => m - n || a.rank - b.rank || a.nodes.length - b.nodes.length);
    const [best, next] = found.map(([n]) => n);
    const isSure = found.length === 1 || (best <= ENDS && best < next);
    return { matches: found.map(([, item]) => item), isSure };
  };
}
