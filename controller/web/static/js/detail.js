// The panel of whatever is selected.

import { EventPanel } from "./event.js";
import { h, html } from "./html.js";
import { LinkPanel, SwitchPanel } from "./link.js";
import { RoutePanel } from "./route.js";
import { subjectOf } from "./selection.js";

/** @import { PanelProps } from "./selection.js" */

const PANELS = { route: RoutePanel, link: LinkPanel, switch: SwitchPanel, event: EventPanel };

/** @param {PanelProps} props */
export function Detail(props) {
  const { switch: name, port, event } = props.selection;
  const subject = subjectOf(props.selection);
  // Another link or event starts at its top. Routes are compared, so they keep their place.
  const key = JSON.stringify([name, port, event]);
  return html`
    <aside id="detail" tabindex="-1" aria-label=${`The selected ${subject}`}>
      <div key=${key} id=${subject}>${h(PANELS[subject], props)}</div>
    </aside>`;
}
