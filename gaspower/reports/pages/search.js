
// Finds components by what a person would type: "pipe 6", "6-7", "harbour", "harbor", "line 3 to 24".
function searcher(items) {
  const words = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/\p{L}+|\p{N}+/gu) ?? [];
  const ownId = (id) => id.slice(id.indexOf(":") + 1);
  const ALSO = { bus: "substation node", branch: "line transformer", gen: "generator unit", junction: "node", pipe: "pipeline", demand: "load" };
  const entryOf = (item) => {
    const kind = item.id.split(":")[0];
    const kinds = words(`${kind} ${ALSO[kind] ?? ""}`);
    const ends = item.nodes.map((node) => words(ownId(node)).join(" "));
    const own = [...words(item.title), ...kinds];
    // What it is called, the closest first: its id, its name, and its two ends either way round.
    const names = [words(ownId(item.id)), words(item.title.slice(item.id.length)), ends, [...ends].reverse()];
    const near = item.nodes.flatMap((node) => words(items.get(node)?.title.slice(node.indexOf(":")) ?? ""));
    return { item, kinds, names: names.map((name) => name.join(" ")), own, all: [...own, ...near, ...words(item.layer.name)] };
  };
  // One letter is wrong, missing or extra, or two are swapped.
  const isSlip = (a, b) => {
    let i = 0;
    while (i < a.length && a[i] === b[i]) i++;
    const swapped = a[i] === b[i + 1] && a[i + 1] === b[i];
    return [[1, 1], [0, 1], [1, 0], ...(swapped ? [[2, 2]] : [])].some(([m, n]) => a.slice(i + m) === b.slice(i + n));
  };
  const isNumber = (word) => /^\p{N}/u.test(word);
  const same = (typed, word) => typed === word;
  const within = (typed, word) => (isNumber(typed) ? typed === word : word.includes(typed));
  const nearly = (typed, word) => (isNumber(typed) ? word.startsWith(typed) : within(typed, word) || (typed.length > 3 && isSlip(typed, word)));

  let entries;
  // The matches, best first, and whether the first is the only one that is called exactly that.
  return (text) => {
    entries ??= [...items.values()].map(entryOf);
    const every = words(text);
    const typed = every.filter((word, i) => !(["to", "at", "from"].includes(word) && every[i + 1]));
    const has = (list, test) => typed.length && typed.every((word) => list.some((other) => test(word, other)));
    const closeness = ({ item, kinds, names, own, all }) => {
      if (item.id === text.trim()) return 0;
      const bare = typed.filter((word) => !kinds.includes(word)).join(" ");
      const called = names.findIndex((name) => name && [bare, every.join(" ")].includes(name));
      if (called === 0) return 1;
      if (called > 0 && (called === 1 || item.nodes.length > 1)) return item.nodes.length > 1 ? 3 : 2;
      if (has(own, same)) return 4;
      if (has(own, within) || item.title.includes(text.trim()) && !typed.some(isNumber)) return 5;
      return has(all, within) ? 6 : Infinity;
    };
    let found = text.trim() ? entries.map((entry) => [closeness(entry), entry.item]).filter(([n]) => n < Infinity) : [];
    if (!found.length) found = entries.filter(({ all }) => has(all, nearly)).map(({ item }) => [7, item]);
    found.sort(([m, a], [n, b]) => m - n || a.rank - b.rank || a.nodes.length - b.nodes.length);
    const isSure = found.length === 1 || (found.length > 1 && found[0][0] < found[1][0] && [0, 1, 3].includes(found[0][0]));
    return { matches: found.map(([, item]) => item), isSure };
  };
}
