// A provider's page: its terms, and the one button.

import { call } from "./core.js";
import { button, field, form, h, named, notice, p } from "./dom.js";
import { GATE_MESSAGE, handOver, recall, remember } from "./gate.js";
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
  const [provider, origin, state] = ["provider", "origin", "state"].map((name) => asked.get(name) ?? "");
  return new Visit(view, { provider, origin }, state, asked.has("again") ? recall(origin) : undefined).load();
}

class Visit {
  /** @type {string[]} */
  notes = [];
  /** What the member has typed outlasts a refusal. */
  draft = "";

  /**
   * @param {View} view
   * @param {Place} place
   * @param {string} state a gate's, which it wants back
   * @param {string} [unused] the token of a login that the gate has just turned away
   */
  constructor(view, place, state, unused) {
    this.view = view;
    this.place = place;
    this.state = state;
    this.unused = unused;
  }

  load() {
    this.view.head(this.place.provider);
    return work("Reading what it asks…", async (watch) => {
      const terms = await call("terms", this.place, { ...watch, onNotes: (notes) => (this.notes = notes) });
      if (this.view.left.aborted) return;
      this.draw(terms);
      if (terms.obstacle && !this.isOpen(terms)) refuse(terms.obstacle, this.wordsFor(terms.obstacle, terms));
    }, (problem) => {
      refuse(problem, problem.kind === "input" ? { title: "That is not a provider’s name", text: "Check the link, or ask whoever sent it." } : undefined);
      if (problem.kind === "network" || problem.kind === "stopped") this.view.body(button("Try again", () => this.load(), "primary"));
    });
  }

  /**
   * The interrupted logins that this page can finish. One at a gate is finished there.
   * @param {Terms} terms
   */
  interrupted({ tickets }) {
    const { origin } = this.place;
    return tickets.interrupted.filter((message) => (origin ? message === GATE_MESSAGE + origin : !message.startsWith(GATE_MESSAGE)));
  }

  /**
   * A login that has been begun can be finished, whatever stands in the way of a new one.
   * @param {Terms} terms
   */
  isOpen(terms) {
    if (terms.obstacle?.kind === "unlisted") return false;
    return this.interrupted(terms).length > 0 || !!this.unused || (!terms.obstacle && terms.tickets.remaining > 0);
  }

  /** @param {Terms} terms */
  draw(terms) {
    const { tickets, member } = terms;
    const { origin } = this.place;
    const open = this.isOpen(terms);
    this.view.head(tickets.provider, origin
      ? [named(origin), " asks you to log in as a member of ", named(member.group), ", without saying which."]
      : ["Log in as a member of ", named(member.group), ", without saying which."]);
    if (terms.obstacle?.kind === "unlisted") return this.view.body();
    this.view.body(
      warnings(terms),
      open && this.interrupted(terms).length > 0 && notice("A login was interrupted, and its ticket is kept for it. ",
        origin ? "Log in below to finish it." : "Send the same below to finish it; that uses no other ticket."),
      facts(terms, origin ? "That a member logged in at this site, and when." : "Your message, and when you sent it."),
      open && tickets.remaining === tickets.k && addressWarning(),
      open && (origin ? this.entrance(terms, origin) : h("div", { class: "card" }, this.compose(terms))),
      !open && terms.obstacle?.outcome === "error" && button("Try again", () => this.load(), "primary"),
      "drill" in document.documentElement.dataset && !origin && tickets.remaining < tickets.k && this.drill(terms),
      h("div", { class: "folds" }, receiptsAt(this.place), particulars(terms, this.notes)),
    );
  }

  /**
   * @param {Terms} terms
   * @param {string} origin
   */
  entrance(terms, origin) {
    const { unused } = this;
    return form("Log in", () => (unused ? handOver(origin, this.state, unused) : this.login(terms, { message: GATE_MESSAGE + origin })),
      h("div", { class: "aside" }, unused
        ? p(h("b", {}, "This takes no ticket. "), "It hands over the login that you have just made.")
        : p(h("b", {}, "A site can recognise your browser "), "by its own cookies and by your browser’s traits, and so link your visits.")));
  }

  /** @param {Terms} terms */
  compose(terms) {
    const interrupted = this.interrupted(terms);
    const message = h("textarea", { rows: "3", dir: "auto", spellcheck: "false", autocomplete: "off" });
    message.value = this.draft || (interrupted[0] ?? "");
    message.oninput = () => {
      const over = new TextEncoder().encode((this.draft = message.value)).length - MAX_MESSAGE;
      message.setCustomValidity(over > 0 ? `That is too long. Take out about ${count(over, "character")}.` : "");
    };
    // A text box rewrites line ends, and only the very same message finishes a login.
    const text = () => interrupted.find((kept) => kept.replace(/\r\n?/g, "\n") === message.value) ?? message.value;
    return form("Log in", () => this.login(terms, { message: text() }),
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
      const login = await call("login", { ...this.place, ...say, disclose: terms.disclose.map(({ name }) => name) }, watch);
      const { origin } = this.place;
      if (origin) {
        remember(origin, login);
        this.view.body();
        succeed("accepted", { title: "Accepted", text: ["Taking you back to ", named(origin), "…"] });
        return handOver(origin, this.state, login.token);
      }
      this.draft = "";
      const { tickets } = await this.recount(terms);
      succeed("accepted", {
        title: "Accepted",
        text: [login.resumed && "That finished your interrupted login. ", named(tickets.provider), ` knows that a member logged in, and not which. You have ${count(tickets.remaining, "ticket")} left.`],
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
