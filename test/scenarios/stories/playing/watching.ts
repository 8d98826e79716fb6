import { Engine } from '../../../../src/control/engine/engine.js';
import { Watchers } from '../../../../src/control/watchers.js';
import { FolderStore } from '../../../../src/store/folder-store.js';
import { nodetoolOf } from '../../../rig/watching/nodetool.js';
import { linksOf, removeAll, watch } from '../../../rig/watching/watchers.js';
import { Forecasts } from '../oracle/forecasts.js';
import { Dice } from '../writing/dice.js';

const HARMLESS = ['nothing happens', 'a flush and a compaction', 'the watcher is killed', 'the watcher is away'];

/** A watcher on the story's source, and the gaps that befall it. Other stories use the node, so a restart is only played. */
export class Watching {
  restarts = 0;

  constructor(seed, { machine, journal, keyspace, oracle }, node) {
    Object.assign(this, { journal, keyspace, node, dice: new Dice(`gaps ${seed}`), nodetool: nodetoolOf(node) });
    this.store = new FolderStore(machine.folder);
    const watchers = new Watchers(new Engine(this.store, {}));
    this.forecasts = new Forecasts(this.store, keyspace);
    oracle.forecasts = this.forecasts;
    // Without the node's true generation, the watcher asks the nodetool below.
    const round = async (...given) => ({ ...(await watchers.round(...given)), answering: undefined, nodes: undefined });
    this.api = { round, report: watchers.report.bind(watchers), heartbeat: watchers.heartbeat.bind(watchers) };
    this.removesLinks = this.dice.chance(0.5);
  }

  async start() {
    const info = async () => ({ ...(await this.nodetool.info()), generation: String(this.restarts) });
    // Another story may have turned backups off for a moment.
    const nodetool = { info, areBackupsOn: async () => true };
    this.watcher ??= await watch(this.node, this.api, this.keyspace, { removesLinks: this.removesLinks, nodetool });
  }

  async stop(how = 'stop') {
    await this.watcher?.[how]();
    this.watcher = undefined;
  }

  async beforeCommand() {
    const { keyspace, nodetool } = this;
    const events = {
      'nothing happens': () => undefined,
      'a flush and a compaction': () => nodetool.flush(keyspace).then(() => nodetool.compact(keyspace)),
      'the watcher is killed': () => this.stop('kill'),
      'the node restarts': () => this.restarts++,
      'the node is new': () => this.stop().then(() => this.store.deleteFolder(`data/${keyspace}/changes/watchers`)),
      'links are removed': async () => {
        await this.stop('kill');
        await nodetool.flush(keyspace);
        removeAll(linksOf(this.node, keyspace));
      },
      'backups are off for a moment': async () => {
        Forecasts.backupsOffUntil = Infinity;
        await nodetool.setBackups(false);
        await nodetool.flush(keyspace).finally(() => nodetool.setBackups(true));
        Forecasts.backupsOffUntil = Date.now();
      },
      'the watcher is away': () => this.stop(),
    };
    const event = this.dice.weighted(Object.keys(events).map((name, position) => [[22, 4, 3][position] ?? 1, name]));
    this.journal.note(`watching: ${event}`);
    await events[event]();
    if (!HARMLESS.includes(event)) this.forecasts.noteSurprise();
    if (event !== 'the watcher is away') await this.start();
  }
}
