// A route's front, as a plot and as a table.

import { item, list } from "./focus.js";
import { column, count, pathName } from "./format.js";
import { h, html } from "./html.js";
import { FrontPlot } from "./plot.js";

/** @import { Explanation, FrontPath } from "./api.js" */
/** @import { EventOn } from "./html.js" */
/** @import { Selector } from "./selection.js" */

const MAX_ROWS = 100;
const MAX_COLUMNS = 5;

/**
 * What makes a row show its path on the map, for the pointer and for the keyboard alike.
 * @param {string} id
 * @param {boolean} isTabStop
 * @param {{ shownId?: string, selector: Selector }} props
 */
export function pointable(id, isTabStop, { shownId, selector }) {
  return {
    ...item(isTabStop),
    class: id === shownId ? "pointed" : "",
    onPointerEnter: () => selector.point(id),
    onPointerLeave: () => selector.point(null),
    // After a tap the row has the focus too, and a second tap must let go of the path.
    onFocus: (/** @type {EventOn<Element>} */ event) =>
      event.currentTarget.matches(":focus-visible") && selector.point(id),
    onBlur: () => selector.point(null),
    onClick: () => selector.keep(id),
    onKeyDown: (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && selector.keep(id),
  };
}

/** @param {{ explanation: Explanation, shownId?: string, selector: Selector }} props */
export function Front(props) {
  const { explanation, shownId, selector } = props;
  const { paths, criteria, current, winner, approximate, route } = explanation;
  if (!paths.length) return null;
  const kinds = paths.map((path, index) => {
    if (index === current) return "current";
    if (index === winner) return "winner";
    return path.breaks.length ? "out" : "allowed";
  });
  const amounts = (/** @type {string} */ name) => paths.map((path) => path.values[name]);
  const columns = Object.fromEntries(
    [...criteria, ...Object.keys(paths[0].values)].map((name) => [
      name,
      column(name, amounts(name)),
    ]),
  );
  const shown = paths.find((path) => path.id === shownId);
  /**
   * @param {FrontPath} path
   * @param {number} index
   */
  const row = (path, index) => {
    if (index >= MAX_ROWS && index !== current) return [];
    const { id, nodes, target, values, breaks } = path;
    const via = nodes.slice(1, -1).join(" › ");
    const cells = criteria.map(
      (name) => html`
      <td class=${breaks.includes(name) ? "broken" : ""}>${columns[name].write(values[name])}</td>`,
    );
    return html`
      <tr key=${id} title=${pathName(path)} ...${pointable(id, index === 0, props)}>
        <th scope="row">
          <span class="dot ${kinds[index]}"></span><b>${nodes.at(-1)}</b> ${target}${" "}
          <i>${via ? `via ${via}` : "direct"}</i>
        </th>
        ${cells}
      </tr>`;
  };
  const heads = criteria.map((name) => html`<th>${name} <i>${columns[name].unit.name}</i></th>`);
  return html`
    <section class="front">
      <h2>Front <span>${count(paths.length, "path")}${approximate && ", approximate"}</span></h2>
      ${h(FrontPlot, { key: route.service, explanation, columns, kinds, shown, selector })}
      <p class="verdict ${shown ? "shown" : ""}" aria-live="polite">
        ${shown?.verdict ?? "Point at a path to see it on the map, and why it won or lost."}
      </p>
      <div class="rows" style=${{ "--columns": Math.min(criteria.length, MAX_COLUMNS) }}>
        <table ...${list}>
          <thead><tr><th class="unseen">path</th>${heads}</tr></thead>
          <tbody>${paths.flatMap(row)}</tbody>
        </table>
      </div>
      ${
        paths.length > MAX_ROWS &&
        html`<p class="note">The table has the best ${MAX_ROWS}; the plot has all.</p>`
      }
    </section>`;
}
