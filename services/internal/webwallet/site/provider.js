// A provider's page: its terms, and the one button.

import { call } from "./core.js";
import { button, field, form, h, named, notice } from "./dom.js";
import { receiptsAt } from "./receipts.js";
import { refuse, succeed, work } from "./screen.js";
import { addressWarning, facts, particulars, warnings } from "./terms.js";
import { count, refill } from "./words.js";

/** @import {View, Words} from "./screen.js" */
/** @import {Place, Problem, Say, Terms} from "./types.js" */

const MAX_MESSAGE = 4096;

/**
 * @param {View} view
 * @param {URLSearchParams} asked
 */
export function showProvider(view, asked) {
  return new Visit(view, { provider: asked.get("provider") ?? "" }).load();
}

class Visit {
  /** @type {string[]} */
  notes = [];
  /** What the member has typed outlasts a refusal. */
  draft = "";

  /**
   * @param {View} view
   * @param {Place} place
   */
  constructor(view, place) {
    this.view = view;
    this.place = place;
  }

  load() {
    this.view.head(this.place.provider);
    return work("Reading what it asks…", async (watch) => {
      const terms = await call("terms", this.place, { ...watch, onNotes: (notes) => (this.notes = notes) });
      if (this.view.left.aborted) return;
      this.draw(terms);
      // An interrupted login can be finished whatever stands in the way of a new one.
      if (terms.obstacle && terms.tickets.interrupted.length === 0) refuse(terms.obstacle, this.wordsFor(terms.obstacle, terms));
    }, (problem) => {
      refuse(problem, problem.kind === "input" ? { title: "That is not a provider’s name", text: "Check the link, or ask whoever sent it." } : undefined);
      if (problem.kind === "network" || problem.kind === "stopped") this.view.body(button("Try again", () => this.load(), "primary"));
    });
  }

  /** @param {Terms} terms */
  draw(terms) {
    const { tickets, member } = terms;
    const open = tickets.interrupted.length > 0 || (!terms.obstacle && tickets.remaining > 0);
    this.view.head(tickets.provider, ["Log in as a member of ", named(member.group), ", without saying which."]);
    this.view.body(
      warnings(terms),
      facts(terms, "Your message, and when you sent it."),
      open && tickets.remaining === tickets.k && addressWarning(),
      open && h("div", { class: "card" }, this.compose(terms)),
      !open && terms.obstacle?.outcome === "error" && button("Try again", () => this.load(), "primary"),
      "drill" in document.documentElement.dataset && tickets.remaining < tickets.k && this.drill(terms),
      h("div", { class: "folds" }, receiptsAt(this.place), particulars(terms, this.notes)),
    );
  }

  /** @param {Terms} terms */
  compose(terms) {
    const { interrupted } = terms.tickets;
    const message = h("textarea", { rows: "3", dir: "auto", spellcheck: "false", autocomplete: "off" });
    message.value = this.draft || (interrupted[0] ?? "");
    message.oninput = () => {
      const over = new TextEncoder().encode((this.draft = message.value)).length - MAX_MESSAGE;
      message.setCustomValidity(over > 0 ? `That is too long. Take out about ${count(over, "character")}.` : "");
    };
    // A text box rewrites line ends, and only the very same message finishes a login.
    const text = () => interrupted.find((kept) => kept.replace(/\r\n?/g, "\n") === message.value) ?? message.value;
    return form("Log in", () => this.login(terms, { message: text() }),
      interrupted.length > 0 && notice("A login was interrupted, and its ticket is kept for it. Send the same message to finish it; that uses no other ticket."),
      interrupted.length > 1 && h("div", { class: "actions" },
        interrupted.map((kept) => button(kept.slice(0, 40) || "No message", () => (message.value = this.draft = kept)))),
      field("Message", message, "Optional. It will be public for good, so leave out what points to you."));
  }

  /** @param {Terms} terms */
  drill(terms) {
    return h("section", { class: "card" },
      h("h2", {}, "Try to cheat"),
      h("p", { class: "quiet" }, "Only this demo can do it: use a ticket a second time, and watch the dashboard name you."),
      h("div", { class: "actions even" }, button("Go over the limit", () => this.login(terms, { message: "a drill", drill: true }), "danger")));
  }

  /**
   * The click is the member's consent to the terms on the page, and to no others.
   * @param {Terms} terms
   * @param {Omit<Say, "disclose">} say
   */
  login(terms, say) {
    return work("Logging in…", async (watch) => {
      const { resumed } = await call("login", { ...this.place, ...say, disclose: terms.disclose.map(({ name }) => name) }, watch);
      this.draft = "";
      const { tickets } = await this.recount(terms);
      succeed("accepted", {
        title: "Accepted",
        text: [resumed && "That finished your interrupted login. ", named(tickets.provider), ` knows that a member logged in, and not which. You have ${count(tickets.remaining, "ticket")} left.`],
      });
    }, async (problem) => refuse(problem, this.wordsFor(problem, await this.recount(terms), say)));
  }

  /**
   * Draws the page again from the wallet's own count, with no request.
   * @param {Terms} terms
   */
  async recount(terms) {
    const wallet = await call("status", {}).catch(() => undefined);
    const member = wallet?.members.find(({ fingerprint }) => fingerprint === terms.member.fingerprint);
    const counted = { ...terms, tickets: member?.providers.find(({ provider }) => provider === terms.tickets.provider) ?? terms.tickets };
    this.draw(counted);
    return counted;
  }

  /**
   * @param {Problem} problem
   * @param {Terms} terms
   * @param {Omit<Say, "disclose">} [say] if the member has clicked
   * @returns {Words | undefined}
   */
  wordsFor({ kind }, terms, say) {
    const { tickets } = terms;
    const kept = say !== undefined && tickets.interrupted.includes(say.message);
    if (kind === "exhausted") return exhausted(terms);
    if (kind === "double" && say?.drill) {
      return { title: "Caught", text: "That ticket had been used, so the two logins together give your name away. Look at the dashboard." };
    }
    if (kind === "consent" && kept) {
      return {
        calm: true, title: "Finishing this login would say a little about you",
        text: "Some members may have lost access since you began it. Sending it again shows that you are not one of them.",
        actions: [
          button("Finish it anyway", () => this.login(terms, { ...say, resumeAnyway: true })),
          button("Give up that ticket, and use another", () => this.login(terms, { ...say, abandon: true })),
        ],
      };
    }
    if (kept && (kind === "network" || kind === "stopped")) {
      return { title: "It may not have arrived", text: "Your ticket is kept for it. When you are back online, send the same again: it will count once." };
    }
    return undefined;
  }
}

/**
 * @param {Terms} terms
 * @returns {Words}
 */
function exhausted({ tickets, restored }) {
  const next = tickets.periodMs > 0 ? `You get new ones at ${refill(tickets)}.` : "They are not renewed. If you need more, ask whoever runs this.";
  if (restored) {
    return {
      calm: true, title: "Your tickets here count as used",
      text: `This wallet was restored from a backup, which cannot know what was used after it. ${next} Or restore again, and choose to recover your unused tickets.`,
      actions: button("Restore again", () => (location.hash = "restore")),
    };
  }
  const finish = tickets.interrupted.length > 0 ? " You can still finish the interrupted login, with its own message." : "";
  return { calm: true, title: "You have no tickets left", text: next + finish };
}
