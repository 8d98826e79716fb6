import { type Attributes, metrics, SpanStatusCode, trace } from '@opentelemetry/api';

// The workbook and the alerts in infra/ query these names, and a test holds the two together.
const COUNTERS = {
  rowsRead: 'cqlferry.rows.read',
  rowsWritten: 'cqlferry.rows.written',
  rowsRejected: 'cqlferry.rows.rejected',
  bytesRead: 'cqlferry.bytes.read',
  requestUnits: 'cqlferry.request_units',
  throttles: 'cqlferry.throttles',
  retries: 'cqlferry.retries',
};

const GAUGES = {
  running: 'cqlferry.running',
  failed: 'cqlferry.failed',
  secondsSinceProgress: 'cqlferry.seconds_since_progress',
  syncLagSeconds: 'cqlferry.sync.lag_seconds',
  syncIntervalSeconds: 'cqlferry.sync.interval_seconds',
  throughputRaisedWhileIdle: 'cqlferry.throughput_raised_while_idle',
};

export type Work = Record<keyof typeof COUNTERS, number>;
export type Health = Partial<Record<keyof typeof GAUGES, number | boolean>>;

export type WorkRecord = [migration: string, table: string, phase: string, work: Work];

let forwardWork: ((record: WorkRecord) => void) | undefined;

/** For a worker process, whose parent has the exporters. */
export function forwardWorkTo(forward: (record: WorkRecord) => void): void {
  forwardWork = forward;
}

// Instruments are asked for at each use, since one made before telemetry starts would stay a no-op.

export function recordWork(migration: string, table: string, phase: string, work: Work): void {
  forwardWork?.([migration, table, phase, work]);
  const meter = metrics.getMeter('cqlferry');
  for (const [field, name] of Object.entries(COUNTERS)) {
    meter.createCounter(name).add(work[field as keyof Work], { migration, table, phase });
  }
}

/** Counts a tick of the timer that saw to every migration. Every other alert rests on those ticks. */
export function recordTimerTick(): void {
  metrics.getMeter('cqlferry').createCounter('cqlferry.timer.rounds').add(1);
}

export function recordHealth(migration: string, health: Health): void {
  const meter = metrics.getMeter('cqlferry');
  for (const [field, name] of Object.entries(GAUGES)) {
    const value = health[field as keyof Health];
    if (value !== undefined) meter.createGauge(name).record(Number(value), { migration });
  }
}

interface Watching {
  watchers?: { node: string; state: string; lagSeconds?: number; linkBytes?: number }[];
  expectedWriteStop?: { seconds: number };
}

export function recordWatching(migration: string, { watchers = [], expectedWriteStop }: Watching): void {
  const meter = metrics.getMeter('cqlferry');
  const record = (name: string, value: number | undefined, attributes: Record<string, string>): void => {
    if (value !== undefined) meter.createGauge(name).record(value, attributes);
  };
  record('cqlferry.expected_write_stop_seconds', expectedWriteStop?.seconds, { migration });
  for (const { node, state, lagSeconds, linkBytes } of watchers) {
    record('cqlferry.watcher.reporting', Number(state === 'reporting'), { migration, node });
    record('cqlferry.watcher.lag_seconds', lagSeconds, { migration, node });
    record('cqlferry.watcher.link_bytes', linkBytes, { migration, node });
  }
}

/** Runs work in a span. A failure marks the span and adds no text, as an error's message might quote a cell. */
export function traced<T>(name: string, attributes: Attributes, work: () => Promise<T>): Promise<T> {
  return trace.getTracer('cqlferry').startActiveSpan(`cqlferry.${name}`, { attributes }, async (span) => {
    try {
      return await work();
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
    }
  });
}
