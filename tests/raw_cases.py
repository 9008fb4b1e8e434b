"""Random PSS/E RAW files, with transformers in every unit code."""

import numpy as np

KV = (400.0, 220.0, 110.0, 220.0, 20.0, 110.0)


def raw_text(revision=33, base=100, **sections):
    """Each section is a list of records, and each record a list of cells or a line."""
    names = "system bus load shunt gen branch switch transformer area dc vsc correction multi sections zone"
    names += " transfer owner facts switched gne machine"
    lines = [f"0, {base}, {revision}, 0, 0, 50", "A title", ""]
    for name in names.split():
        if revision > 33 or name not in ("system", "switch"):
            lines += [
                own if isinstance(own, str) else ", ".join(map(str, own)) for own in sections.get(name, ())
            ]
            lines.append("0")
    return "\n".join([*lines, *["0"] * (revision > 33), "Q", ""])


def winding(revision, ratio, nominal=0, shift=0, rating=0, table=0):
    ratings = [rating] + [0] * (2 if revision == 33 else 11)
    return [
        ratio,
        nominal,
        shift,
        *ratings,
        0,
        0,
        *[0] * (revision == 35),
        1.1,
        0.9,
        1.1,
        0.9,
        33,
        table,
        0,
        0,
        0,
    ]


def line(revision, i, j, r, x, b=0, ends=(0, 0, 0, 0), rating=0, status=1):
    ratings = [rating, 0, 0] if revision == 33 else ["'a line'", rating] + [0] * 11
    return [i, j, "'1'", r, x, b, *ratings, *ends, status]


def generator(revision, bus, mw, most=1000, status=1):
    return [
        bus,
        "'1'",
        mw,
        0,
        900,
        -900,
        1.0,
        0,
        *[0] * (revision == 35),
        100,
        0,
        1,
        0,
        0,
        1,
        status,
        100,
        most,
        0,
    ]


def transformer(rng, revision, buses, codes=None, base=100):
    """The same equipment for the same draws, whatever the `codes` CW, CZ and CM."""
    drawn = rng.integers(1, [4, 4, 3]).tolist()
    (cw, cz, cm), three = codes or drawn, len(buses) == 3
    kv = np.array([KV[bus - 1] for bus in buses])
    nominal, ratio = kv * rng.uniform(0.95, 1.05, len(kv)), rng.uniform(0.96, 1.04, len(kv))
    mva, z = rng.uniform(80, 300, 3), rng.uniform(0.002, 0.01, 3) + 1j * rng.uniform(0.08, 0.12, 3)
    own, y = z * mva / base, rng.uniform(0.001, 0.003) - 1j * rng.uniform(0.004, 0.01)
    pairs = {1: (z.real, z.imag), 2: (own.real, own.imag), 3: (own.real * mva * 1e6, abs(own))}[cz]
    rated = y * (nominal[0] / kv[0]) ** 2
    magnetising = (y.real, y.imag) if cm == 1 else (rated.real * base * 1e6, abs(rated) * base / mva[0])
    given, shifts = {1: ratio, 2: ratio * kv, 3: ratio * kv / nominal}[cw], rng.uniform(-2, 2, len(kv))
    windings = [winding(revision, *each) for each in zip(given, nominal, shifts, strict=True)]
    return [
        [*buses, *[0] * (not three), "'1'", cw, cz, cm, *magnetising, 2, "'T'", 1],
        np.transpose([*pairs, mva])[: 3 if three else 1].ravel().tolist(),
        *(windings if three else [windings[0], windings[1][:2]]),
    ]


def random_raw(seed, revision=33, codes=None):
    rng = np.random.default_rng(seed)
    base, ends = rng.choice([100, 250]), rng.uniform(0, [0.002, 0.03, 0.002, 0.03])
    switched = [3, *["'1'"] * (revision == 35), 0, 0, 1, 1.1, 0.9, 0, *[0] * (revision == 35), 100, "''", 5.0]
    groups = (1, 2), (4, 3, 5), (6, 4)
    return raw_text(
        revision,
        base,
        bus=[
            [n, f"'BUS {n}'", kv, 3 if n == 1 else 1, 1, 1, 1, 1.0, 0, 1.3, 0.7] for n, kv in enumerate(KV, 1)
        ],
        load=[[n, "'1'", 1, 1, 1, *rng.uniform(0, [30, 8])] for n in range(2, 7)],
        shunt=[[5, "'1'", 1, *rng.uniform(0, [1, 6])]],
        gen=[generator(revision, 1, 50)],
        branch=[line(revision, 2, 4, 0.01, 0.05, 0.02, ends), line(revision, 3, 6, 0.02, 0.08)],
        transformer=[row for buses in groups for row in transformer(rng, revision, buses, codes, base)],
        switched=[[*switched, *[1] * (revision == 35), 1, 5.0]],
    )
