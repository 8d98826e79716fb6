// The real requests, state table and operations, with the orchestration and the lanes played by hand and no database.

import { finish } from '../../src/control/activities/finish.js';
import { claimActivity } from '../../src/control/activities/lane-activities.js';
import { advanceActivity } from '../../src/control/activities/run-activities.js';
import { Engine } from '../../src/control/engine/engine.js';
import { Migrations } from '../../src/control/migrations.js';
import { readTrueRecord } from '../../src/control/status/liveness.js';
import { Line } from '../../src/cql/line.js';
import { MemoryStore } from '../rig/memory-store.js';

export const ID = 'm';
const TABLE = { keyspace: 'k', name: 't' };
const PLAN = {
  tables: [
    {
      source: TABLE,
      target: TABLE,
      columns: [],
      targetColumns: [],
      shape: {},
      ranges: 1,
      estimatedRows: 1,
      sharesOrder: true,
    },
  ],
  schemaSteps: [],
  createdTables: [],
};

/** How a unit may end, by the kind of its pass. */
export const UNIT_ENDINGS = {
  clean: {},
  busy: {
    counts: {
      copy: { rowsRejected: 1 },
      scan: { updates: 1 },
      apply: { updates: 1 },
      verify: { missing: 1, bareMissing: 1 },
    },
  },
  refused: { failure: { error: 'Refused', permanent: true } },
  outage: { failure: { error: 'Timed out', permanent: false } },
};

class EngineWithoutClusters extends Engine {
  async openSides() {
    const session = {
      address: 'nowhere:1',
      traits: { hasKnownSystemTables: true },
      line: new Line(),
      query: async () => [],
    };
    return {
      source: { schemaSession: session, measure: () => Promise.reject(new Error('No rows')) },
      target: { session },
    };
  }
}

export class PlayedMigration {
  engine = new EngineWithoutClusters(new MemoryStore(), {});
  files = this.engine.files(ID);
  /** The orchestration that is alive, and the pass whose lanes are due. */
  flow = undefined;
  launcher = {
    inProcess: true,
    start: async (_name, instanceId, input) => {
      this.flow = { instanceId, input, after: 0 };
    },
    stateOf: async (instanceId) => (this.flow?.instanceId === instanceId ? 'running' : 'ended'),
    terminate: async () => undefined,
  };
  migrations = new Migrations(this.engine, this.launcher);

  record() {
    return this.files.readRecord();
  }

  /** As a request would find it, with a run that has died ended. */
  settledRecord() {
    return readTrueRecord(this.files, this.launcher);
  }

  kill() {
    this.flow = undefined;
  }

  /** Takes the orchestration one step on. */
  async step(ending = UNIT_ENDINGS.clean) {
    const { flow, engine } = this;
    if (!flow) return;
    if (!(await this.record()).schemaCreated) {
      await this.files.plan.write(structuredClone(PLAN));
      await this.files.updateRun(flow.input.run, (record) =>
        Object.assign(record, { planned: true, schemaCreated: true }),
      );
    } else if (flow.pass) {
      await this.playLane(flow, ending);
      Object.assign(flow, { after: flow.pass, pass: undefined });
    } else if (flow.isOver) {
      await finish(engine, { ...flow.input, problem: flow.problem });
      this.kill();
    } else {
      const { pass, problem } = await advanceActivity(engine, { ...flow.input, after: flow.after });
      Object.assign(flow, { pass: pass?.number, problem, isOver: !pass });
    }
  }

  async runToEnd() {
    for (let steps = 0; this.flow; steps++) {
      if (steps > 100) throw new Error('The run does not end');
      await this.step();
    }
    return this.migrations.status(ID);
  }

  async playLane({ input, pass }, { counts, failure }) {
    const claim = (last, lastFailure) =>
      claimActivity(this.engine, { ...input, pass, lane: 0, last, failure: lastFailure });
    let claimed = await claim();
    while (claimed.kind === 'work') {
      const { kind, settles = pass } = (await this.record()).run.progress.pass;
      const state = { chunks: [], counts: counts?.[kind] ?? {}, finishedIn: failure ? undefined : input.run };
      await this.files.unit(settles, claimed.unit).write(state);
      claimed = await claim(claimed.unit, failure);
    }
  }
}
