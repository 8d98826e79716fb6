import type { AccessToken, TokenCredential } from '@azure/identity';
import { ACTIVITIES } from '../../control/activities/activities.js';
import { Engine } from '../../control/engine/engine.js';
import { describeFailure } from '../../control/engine/failures.js';
import type { ActivityCall } from '../../host/host.js';
import { openStore } from '../../store/open.js';
import { addLogSink } from '../../support/log.js';
import { LoadMeter } from '../../support/machine.js';
import { forwardWorkTo } from '../../support/telemetry.js';
import type { FromWorker, Opening, ToWorker } from './messages.js';

const REPORT_LOAD_EVERY_MS = 1000;

/** A message fails only when the parent has gone, which ends this process. */
function send(message: FromWorker): void {
  process.send!(message, () => undefined);
}

/** Runs the activities that the parent sends, with connections of its own, for as long as the parent lives. */
export function serveParent(open = openStore): void {
  process.on('disconnect', () => process.exit());
  if (!process.connected) process.exit();
  addLogSink((level, message, fields) => send({ kind: 'log', level, message, fields }));
  forwardWorkTo((record) => send({ kind: 'work', record }));
  const meter = new LoadMeter(false);
  setInterval(
    () => send({ kind: 'load', load: { ...meter.take(), bytes: process.memoryUsage.rss() } }),
    REPORT_LOAD_EVERY_MS,
  );

  const credential = new ParentCredential();
  let opened: Promise<Engine>;

  async function openEngine({ store, patience, asksForTokens, env }: Opening): Promise<Engine> {
    const engine = new Engine(await open(store, { patience, credential: asksForTokens ? credential : undefined }), env);
    send({ kind: 'ready' });
    return engine;
  }

  async function perform(number: number, { name, input }: ActivityCall): Promise<void> {
    try {
      send({ kind: 'result', number, output: await ACTIVITIES[name]!(await opened, input as never) });
    } catch (error) {
      send({ kind: 'result', number, error: describeFailure(error) });
    }
  }

  process.on('message', async (message: ToWorker) => {
    switch (message.kind) {
      case 'open':
        opened = openEngine(message);
        break;
      case 'call':
        await perform(message.number, message.call);
        break;
      case 'share':
        (await opened).windowShare = message.windowShare;
        break;
      case 'token':
        credential.receive(message);
        break;
      case 'close':
        await (await opened).close().finally(() => process.exit());
    }
  });
}

type TokenAnswer = ToWorker & { kind: 'token' };

/** A credential that a program has given to the library cannot be copied, so its tokens are asked for. */
class ParentCredential implements TokenCredential {
  private readonly asked = new Map<number, (answer: TokenAnswer) => void>();
  private nextNumber = 0;

  async getToken(scopes: string | string[], options?: { tenantId?: string }): Promise<AccessToken | null> {
    const number = this.nextNumber++;
    const { token, error } = await new Promise<TokenAnswer>((resolve) => {
      this.asked.set(number, resolve);
      send({ kind: 'token', number, scopes, tenantId: options?.tenantId });
    });
    if (error !== undefined) throw new Error(error);
    return token ?? null;
  }

  receive(answer: TokenAnswer): void {
    this.asked.get(answer.number)?.(answer);
    this.asked.delete(answer.number);
  }
}
