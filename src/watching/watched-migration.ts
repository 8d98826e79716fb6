import type { SourceNode } from '../model/changes.js';
import type { RoundRequest, WatchApi, WatcherReply, WatcherReport } from '../model/watching.js';
import { AppUnavailableError, messageOf, NotFoundError } from '../support/errors.js';
import { sleep } from '../support/time.js';

export interface MigrationSetting {
  id: string;
  api: WatchApi;
  signal: AbortSignal;
  say(line: string): void;
}

const WAIT_SECONDS = 20;
// After a failure, and between the polls of an app that is too old to wait for a round.
const PAUSE_MS = 2000;

/** A migration as the watchers of one process see it, through the store or an app. */
export class WatchedMigration {
  /** The latest. */
  request: RoundRequest = { round: 0 };
  /** Whether the store or the app has said that it is cleaned or deleted. */
  isOver = false;
  /** Aborts when it is over, or the process is told to stop. */
  readonly signal: AbortSignal;
  private readonly ending = new AbortController();
  private hasBegun = false;
  private lastFailure?: string;

  constructor(private readonly setting: MigrationSetting) {
    this.signal = AbortSignal.any([setting.signal, this.ending.signal]);
  }

  report(report: WatcherReport): Promise<WatcherReply> {
    return this.ask(({ api, id }) => api.report(id, report));
  }

  async heartbeat(nodes: string[]): Promise<void> {
    await this.ask(({ api, id }) => api.heartbeat(id, { nodes }));
  }

  async nodes(): Promise<SourceNode[]> {
    return (await this.ask(({ api, id }) => api.nodes(id))).nodes;
  }

  /** Waits for one round after the other, until the signal aborts. */
  async follow(onRound: () => void): Promise<void> {
    const { signal } = this;
    this.hasBegun = true;
    while (!signal.aborted) {
      const askedAt = Date.now();
      try {
        const waiting = { seconds: WAIT_SECONDS, signal };
        const request = await this.ask(({ api, id }) => api.round(id, this.request.round, waiting));
        if (request.tables && request.round !== this.request.round) {
          this.request = request;
          onRound();
          continue;
        }
      } catch (error) {
        this.noteFailure(error);
      }
      await sleep(Math.max(0, askedAt + PAUSE_MS - Date.now()), signal).catch(() => undefined);
    }
  }

  /** The store or the app may be away for a while, and nothing is lost by that. */
  noteFailure(error: unknown): void {
    const message = messageOf(error);
    if (!this.signal.aborted && message !== this.lastFailure)
      this.setting.say(`${message.replace(/\.$/, '')}. Trying again.`);
    this.lastFailure = message;
  }

  /** At the start, an id that is not known is a mistake, and an app that does not answer as itself is waited for. */
  private async ask<Answer extends { isOver?: boolean }>(
    call: (setting: MigrationSetting) => Promise<Answer>,
  ): Promise<Answer> {
    for (;;) {
      try {
        const answer = await call(this.setting);
        this.lastFailure = undefined;
        if (answer.isOver) this.end();
        return answer;
      } catch (error) {
        if (this.hasBegun && error instanceof NotFoundError) this.end();
        if (this.hasBegun || !(error instanceof AppUnavailableError)) throw error;
        this.noteFailure(error);
        await sleep(PAUSE_MS, this.signal);
      }
    }
  }

  private end(): void {
    this.isOver = true;
    this.ending.abort();
  }
}
