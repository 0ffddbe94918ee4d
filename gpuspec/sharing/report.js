// The page of write_report. The view lives in the address, so that "back" works and a view can be sent on.
// Users' text only ever enters the page as text nodes.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { levels } = data;
const DRAWN = 60, ROWS = 100, MATCHES = 12, MEMBERS = 20000, WIDTH = 1000, HEIGHT = 480;
const [INSIDE, CONDUCTANCE, NEAREST, TIES, CENTRAL] = [0, 1, 2, 3, 4];
const byId = (id) => document.getElementById(id);
const count = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12 });
const nameOf = (level, group) => levels[level].names?.[group] ?? String(group);
const colourOf = (group) => data.colours[group % data.colours.length];
const addressOf = (view) => "#" + new URLSearchParams(view);

function filled(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
}
const element = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
    filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);
const link = (view, text) => element("a", { href: addressOf(view) }, text);

// A group's number at each level, from the coarsest down to its own.
function lineage(level, group) {
    return level === 0 ? [group] : [...lineage(level - 1, levels[level].parents[group]), group];
}

// For each group, the first finer level at which it has several parts, and how many.
const divisions = levels.map((level) => level.sizes.map(() => null));
for (let level = levels.length - 1; level > 0; --level) {
    const parts = levels[level - 1].sizes.map(() => 0);
    levels[level].parents.forEach((parent, group) => {
        divisions[level - 1][parent] = ++parts[parent] > 1 ? { level, parts: parts[parent] } : divisions[level][group];
    });
}

function stepDown(level, group) {
    const below = divisions[level][group];
    return below && { level: below.level, within: levels[below.level].parents[firstBelow(level, group, below.level)] };
}

function firstBelow(level, group, target) {
    return level === target ? group : firstBelow(level + 1, levels[level + 1].parents.indexOf(group), target);
}

function drawEvidence() {
    const chart = byId("evidence");
    if (!data.evidence) return chart.parentNode.remove();
    const { quantity, k, points } = data.evidence, values = points.map(([, y]) => y);
    const [low, high, last] = [Math.min(...values), Math.max(...values), Math.max(k, points.at(-1)?.[0] ?? k)];
    const x = (value) => 60 + (370 * (value - 1)) / Math.max(last - 1, 1);
    const y = (value) => 120 - (95 * (value - low)) / (high - low || 1);
    const text = (left, top, anchor, words) => shape("text", { x: left, y: top, "text-anchor": anchor }, words);
    filled(chart, { viewBox: "0 0 440 160" }, [
        shape("path", { d: "M60 20V125H430", fill: "none", stroke: "#98a2ac" }),
        shape("path", { d: `M${x(k)} 20V125`, stroke: "#D55E00", "stroke-dasharray": 4 }),
        shape("polyline", { points: points.map(([a, b]) => [x(a), y(b)]).join(" "), fill: "none", stroke: "#0072B2", "stroke-width": 2 }),
        text(60, 12, "start", quantity), text(55, 30, "end", high.toPrecision(2)), text(55, 124, "end", low.toPrecision(2)),
        text(x(k), 140, "middle", count(k)), text(245, 156, "middle", `number of groups, from 1 to ${count(last)}`),
    ]);
}

// Discs that start on a spiral. Ties pull them together, and each pushes the others away.
function layOut(discs, ties) {
    const spacing = Math.sqrt((WIDTH * HEIGHT) / discs.length);
    discs.forEach((disc, i) => {
        const reach = 0.45 * Math.sqrt((i + 0.5) / discs.length);
        disc.x = WIDTH * (0.5 + reach * Math.cos(2.4 * i));
        disc.y = HEIGHT * (0.5 + reach * Math.sin(2.4 * i));
    });
    const nudge = (a, b, share) => {
        const dx = (b.x - a.x) * share, dy = (b.y - a.y) * share;
        [a.x, a.y, b.x, b.y] = [a.x + dx, a.y + dy, b.x - dx, b.y - dy];
    };
    for (let heat = 1; heat > -0.2; heat -= 1 / 300) {
        const force = Math.max(heat, 0);
        for (const { a, b, strength } of ties) nudge(a, b, 0.04 * force * strength);
        for (const [i, a] of discs.entries()) {
            for (const b of discs.slice(0, i)) {
                const distance = Math.hypot(b.x - a.x, b.y - a.y) + 0.01;
                const overlap = Math.max(a.radius + b.radius + 10 - distance, 0);
                nudge(a, b, -overlap / 2 / distance - force * Math.min(0.008 * (spacing / distance) ** 2, 0.3));
            }
            const margin = a.radius + 12;
            a.x = Math.min(Math.max(a.x + 0.004 * force * (WIDTH / 2 - a.x), margin), WIDTH - margin);
            a.y = Math.min(Math.max(a.y + 0.03 * force * (HEIGHT / 2 - a.y), margin), HEIGHT - margin);
        }
    }
}

function drawMap(level, groups, marked) {
    const { sizes, details } = levels[level], drawn = groups.slice(0, DRAWN);
    const total = drawn.reduce((sum, group) => sum + sizes[group], 0);
    const discs = new Map(drawn.map((group) => [group, { group, radius: 7 + 120 * Math.sqrt(sizes[group] / total) }]));
    const ties = drawn.flatMap((group) =>
        (details[group]?.[NEAREST] ?? []).map((other, i) => ({ a: discs.get(group), b: discs.get(other), weight: details[group][TIES][i] })),
    ).filter((tie) => tie.b);
    const heaviest = Math.max(...ties.map((tie) => tie.weight));
    for (const tie of ties) tie.strength = Math.sqrt(tie.weight / heaviest);
    layOut([...discs.values()], ties);
    const lines = ties.map(({ a, b, strength }) =>
        shape("path", { d: `M${a.x} ${a.y}L${b.x} ${b.y}`, stroke: "#b6bec6", "stroke-width": 0.5 + 7 * strength }));
    const dots = [...discs.values()].map(({ group, x, y, radius }) => {
        const below = stepDown(level, group), central = details[group]?.[CENTRAL] ?? [];
        const outline = group === marked ? { stroke: "#1c2126", "stroke-width": 4 } : { stroke: "#fff" };
        const isNamed = radius > 34 && central.length > 0;
        return shape("a", below ? { href: addressOf(below) } : {},
            shape("title", {}, `group ${nameOf(level, group)}: ${count(sizes[group])} nodes\n${central.join("\n")}`),
            shape("circle", { cx: x, cy: y, r: radius, fill: colourOf(group), ...outline }),
            shape("text", { x, y: y - 8 * isNamed, "font-weight": 600 }, nameOf(level, group).slice(0, 16)),
            isNamed ? shape("text", { x, y: y + 8 }, central[0].slice(0, radius / 3)) : "");
    });
    byId("map").replaceChildren(...lines, ...dots);
    byId("legend").textContent =
        (groups.length > DRAWN ? `These are the ${DRAWN} largest of ${count(groups.length)} groups. ` : "") +
        "A disc's area shows its nodes, and lines show each group's three heaviest ties. " +
        (drawn.some((group) => divisions[level][group]) ? "Click a group to see its parts." : "");
}

// For a table: a dot for each of some rows. Those outside the groups in view are grey.
function drawRows(level, groups, marked) {
    const inView = new Set(marked === null ? groups : [marked]), centres = new Map(), { dots, axes } = data.rows;
    const circles = dots.map(([x, y, finest, name]) => {
        const group = lineage(levels.length - 1, finest)[level];
        if (!centres.has(group)) centres.set(group, []);
        centres.get(group).push([x, y]);
        return shape("circle", { cx: x, cy: y, r: dots.length > 800 ? 3 : 5, fill: inView.has(group) ? colourOf(group) : "#dde2e6" },
            shape("title", {}, `row ${name}, in group ${nameOf(level, group)}`));
    });
    const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
    const names = groups.slice(0, DRAWN).filter((group) => centres.has(group)).map((group) => {
        const [x, y] = [0, 1].map((axis) => median(centres.get(group).map((place) => place[axis])));
        return shape("text", { x, y, "font-weight": 600, "font-size": 17 }, `group ${nameOf(level, group)}`);
    });
    byId("map").replaceChildren(...circles, ...names);
    byId("legend").textContent = `Each dot is one of ${count(dots.length)} rows. ` +
        (axes ? `The ${axes[0]} runs across, and the ${axes[1]} upwards.` : "They are placed near their neighbours; the axes mean nothing.");
}

// Opens or closes the list of a group's members, in a row of its own.
async function toggleMembers(row, level, group) {
    if (row.nextSibling?.className === "members") return row.nextSibling.remove();
    const { members } = await index(), names = members?.((finest) => finest >= 0 && lineage(levels.length - 1, finest)[level] === group);
    const text = !names ? "The names did not fit in this page. The file of labels has them."
        : names.slice(0, MEMBERS).join(" · ") + (names.length > MEMBERS ? ` and ${count(names.length - MEMBERS)} more` : "");
    row.after(element("tr", { class: "members" }, element("td", { colspan: 7 }, text)));
}

function drawTable(level, groups, marked, limit = ROWS, direction = 1) {
    const { sizes, details, apart } = levels[level], isWide = (place) => (place >= 2 && place <= 5 ? "wide" : "");
    const detail = (place) => (group) => details[group]?.[place];
    const columns = {
        group: (group) => group,
        members: (group) => sizes[group],
        parts: (group) => divisions[level][group]?.parts,
        "weight inside": detail(INSIDE),
        conductance: detail(CONDUCTANCE),
        nearest: (group) => details[group]?.[NEAREST][0],
    };
    const headings = Object.entries(columns).map(([title, value], place) => {
        const button = element("button", {}, title), key = (group) => value(group) ?? direction * Number.MAX_VALUE;
        button.onclick = () =>
            drawTable(level, [...groups].sort((a, b) => direction * (key(a) - key(b))), marked, limit, -direction);
        return element("th", { class: isWide(place) }, button);
    });
    byId("head").replaceChildren(element("tr", {}, ...headings, element("th", {}, apart ? "what sets it apart" : data.rows ? "typical rows" : "central members")));
    const shown = groups.slice(0, limit);
    if (groups.indexOf(marked) >= limit) shown.unshift(marked);
    byId("rows").replaceChildren(...shown.map((group) => {
        const row = details[group], below = stepDown(level, group), nearest = columns.nearest(group);
        const lister = element("button", { id: `members-${group}`, title: "List the members" }, count(sizes[group]));
        lister.onclick = () => toggleMembers(lister.closest("tr"), level, group);
        const central = row ? row[CENTRAL].join(" · ") : "(left off, to keep the page small)";
        const cells = [
            [element("span", { class: "swatch", style: `background: ${colourOf(group)}` }), nameOf(level, group)],
            [lister],
            [below ? link(below, count(columns.parts(group))) : ""],
            [row ? count(row[INSIDE]) : ""],
            [row ? row[CONDUCTANCE].toFixed(3) : ""],
            [nearest === undefined ? "" : nameOf(level, nearest)],
            apart ? [...(apart[group] ?? []).map((phrase) => element("div", {}, phrase)), element("div", { class: "aside" }, `${data.kind ? "central members" : "typical rows"}: ${central}`)] : [central],
        ];
        return element("tr", { class: group === marked ? "marked" : "" }, ...cells.map((cell, place) => element("td", { class: isWide(place) }, ...cell)));
    }));
    byId("more").hidden = groups.length <= limit;
    byId("more").onclick = () => drawTable(level, groups, marked, 3 * limit, direction);
}

function show() {
    const view = new URLSearchParams(location.hash.slice(1));
    const number = (key, bound) => (/^\d+$/.test(view.get(key)) && +view.get(key) < bound ? +view.get(key) : null);
    const level = number("level", levels.length) ?? data.main, { sizes, parents } = levels[level];
    const within = level > 0 ? number("within", levels[level - 1].sizes.length) : null;
    const groups = [...sizes.keys()].filter((group) => within === null || parents[group] === within);
    groups.sort((a, b) => sizes[b] - sizes[a]);
    byId("levels").replaceChildren(...levels.map((one, place) => {
        const text = `level ${place}: ${count(one.sizes.length)} groups${place === data.main ? " (the result)" : ""}`;
        return place === level && within === null ? element("b", {}, text) : link({ level: place }, text);
    }));
    const ancestors = within === null ? [] : lineage(level - 1, within);
    byId("path").replaceChildren(...ancestors.map((group, place) =>
        link({ level: place, within: ancestors[place - 1] ?? "", mark: group }, `in group ${nameOf(place, group)} of level ${place}`)));
    (data.rows ? drawRows : drawMap)(level, groups, number("mark", sizes.length));
    drawTable(level, groups, number("mark", sizes.length));
    byId(`members-${number("members", sizes.length)}`)?.click();
    if (view.has("find")) search((byId("search").value = view.get("find")));
}

// The search. name_index.py describes its two forms. It is unpacked when it is first needed.
async function inflated(text) {
    const packed = atob(text), bytes = new Uint8Array(packed.length);
    for (let i = 0; i < packed.length; ++i) bytes[i] = packed.charCodeAt(i);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    return new Uint8Array(await new Response(stream).arrayBuffer());
}

function unpacked(bytes, place, width) {
    let value = 0;
    for (let bit = place * width; bit < (place + 1) * width; ++bit)
        value = 2 * value + ((bytes[Math.floor(bit / 8)] >> (7 - (bit % 8))) & 1);
    return value;
}

function crc32(text) {
    let crc = -1;
    for (const byte of new TextEncoder().encode(text)) {
        crc ^= byte;
        for (let bit = 0; bit < 8; ++bit) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc >>> 0;
}

async function searchByName({ width, ...parts }) {
    const [shared, rests, groups] = await Promise.all([parts.shared, parts.rests, parts.groups].map(inflated));
    const bytes = new Uint8Array(shared.reduce((sum, length) => sum + length, rests.length));
    const ends = new Uint32Array(shared.length), decoder = new TextDecoder("utf-8", { ignoreBOM: true });
    for (let node = 0, read = 0, written = 0; node < shared.length; ++node, ++read) {
        for (let i = 0; i < shared[node]; ++i) bytes[written++] = bytes[(ends[node - 2] ?? 0) + i];
        while (rests[read] !== 255) bytes[written++] = rests[read++];
        ends[node] = written;
    }
    const names = Array.from(ends, (end, node) => decoder.decode(bytes.subarray(ends[node - 1] ?? 0, end)));
    const lowered = names.map((name) => name.toLowerCase());
    const members = (isWanted) => names.filter((_, node) => isWanted(unpacked(groups, node, width) - 1));
    const find = (query) => {
        const found = names.includes(query) ? [names.indexOf(query)] : [], wanted = query.toLowerCase();
        for (let node = 0; node < names.length; ++node)
            if (lowered[node].includes(wanted) && node !== found[0]) found.push(node);
        const shown = found.slice(0, MATCHES).map((node) => [names[node], unpacked(groups, node, width) - 1]);
        return Object.assign(shown, { hidden: found.length - shown.length });
    };
    return { find, members };
}

async function searchByHash({ width, check, ...parts }) {
    const [packedSizes, entries] = await Promise.all([parts.sizes, parts.entries].map(inflated));
    const sizes = new Uint32Array(packedSizes.buffer);
    const find = (query) => {
        const hash = crc32(query), bucket = hash % sizes.length, wanted = Math.floor(hash / sizes.length) % 2 ** check;
        const first = sizes.subarray(0, bucket).reduce((sum, size) => sum + size, 0);
        return Array.from({ length: sizes[bucket] }, (_, i) => unpacked(entries, first + i, check + width))
            .filter((entry) => Math.floor(entry / 2 ** width) === wanted)
            .map((entry) => [query, (entry % 2 ** width) - 1]);
    };
    return { find };
}

let searcher;
const index = () => (searcher ??= data.index.check ? searchByHash(data.index) : searchByName(data.index));

async function search(query) {
    if (!query) return byId("found").replaceChildren();
    const { find } = await index();
    if (query !== byId("search").value) return;
    const matches = find(query), items = matches.map(([name, finest]) => {
        const groups = finest < 0 ? [] : lineage(levels.length - 1, finest);
        const links = groups.map((group, level) =>
            link({ level, within: groups[level - 1] ?? "", mark: group }, `level ${level}: group ${nameOf(level, group)}`));
        return element("li", {}, element("b", {}, name), ...(finest < 0 ? [" is left out"] : links));
    });
    if (matches.hidden) items.push(element("li", { class: "aside" }, `${count(matches.hidden)} more names match. Type more to narrow them down.`));
    if (items.length === 0) items.push(element("li", {}, "No node has that name."));
    if (data.index.check) {
        const odds = count(2 ** (data.index.check - 3));
        items.push(element("li", { class: "aside" },
            `The names did not fit in this page, so type one whole. One in ${odds} also gets a match that is not its own.`));
    }
    byId("found").replaceChildren(...items);
}

byId("search").oninput = (event) => search(event.target.value);
addEventListener("hashchange", show);
drawEvidence();
show();
