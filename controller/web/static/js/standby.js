// All that a standby shows: who is in charge, and its own notices.

import { html } from "./html.js";

/** @import * as api from "openapi" */

/** @param {api.Status} status */
export const isStandby = ({ cluster }) => cluster?.role === "standby";

/** @param {{ status: api.Status }} props */
export function Standby({ status: { cluster, notices } }) {
  const url = cluster?.master?.url;
  return html`
    <section id="standby">
      <p>${cluster?.summary}</p>
      ${url && html`<p><a href=${`${url}/${location.hash}`}>Open the master's page</a></p>`}
      ${notices
        .filter(({ severity }) => severity !== "error")
        .map(
          ({ kind, title, examples }) => html`
          <p key=${kind} class="outdated"><b>${title}:</b> ${examples.join("; ")}</p>`,
        )}
    </section>`;
}
