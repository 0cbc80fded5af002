// Recent moves with their reasons, other events, and notices.

import { timeOfDay } from "./format.js";
import { Choice, Component, arrowKeys, html } from "./html.js";

export class Activity extends Component {
  state = { tab: "moves" };

  shouldComponentUpdate({ overview }, state) {
    return overview !== this.props.overview || state !== this.state;
  }

  render({ overview, select }, { tab }) {
    const { notices } = overview.status;
    const tally =
      notices.length > 0 &&
      html`<span class="count ${notices[0].severity}">${notices.length}</span>`;
    const tabs = [
      ["moves", "Moves"],
      ["events", "Events"],
      ["notices", html`Notices${tally}`],
    ];
    return html`
      <section id="activity" aria-label="Activity">
        <${Choice} label="Show" options=${tabs} chosen=${tab}
          onChoose=${(tab) => this.setState({ tab })} />
        ${
          tab === "notices"
            ? html`<${Notices} notices=${notices} />`
            : html`<${Events} key=${tab} events=${overview[tab]} noun=${tab} select=${select} />`
        }
      </section>`;
  }
}

function Events({ events, noun, select }) {
  if (!events.length) return html`<p class="empty">No recent ${noun}.</p>`;
  const firstOfRoute = events.find((event) => event.service);
  const row = (event) => html`
    <li key=${event.number}>
      <time dateTime=${event.time}>${timeOfDay(event.time)}</time>
      <span class="reason ${event.reason}">${event.reason ?? event.kind}</span>
      <span>
        ${
          event.service &&
          html`
          <button data-item tabindex=${event === firstOfRoute ? 0 : -1}
            onClick=${() => select(event.service, event.ingress)}>
            ${event.service} at ${event.ingress}
          </button>${": "}`
        }
        ${event.detail}
      </span>
    </li>`;
  return html`
    <ol class="events" tabindex=${firstOfRoute ? -1 : 0} onKeyDown=${arrowKeys}>
      ${events.map(row)}
    </ol>`;
}

function Notices({ notices }) {
  if (!notices.length) return html`<p class="empty">Nothing needs a look.</p>`;
  const notice = ({ kind, severity, title, count, examples }) => html`
    <details key=${kind}>
      <summary>${title}<span class="count ${severity}">${count}</span></summary>
      <ul>
        ${examples.map((example) => html`<li>${example}</li>`)}
        ${count > examples.length && html`<li>and ${count - examples.length} more</li>`}
      </ul>
    </details>`;
  return html`<div class="notices">${notices.map(notice)}</div>`;
}
