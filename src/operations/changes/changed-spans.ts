import { splitRoutingKey } from '../../cql/ring.js';
import { type KeySpan, type SpanOrder, spansOfChange } from '../../cql/rows/key-span.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { PartitionChange } from '../../cql/rows/partition-change.js';
import type { Reading } from '../../model/changes.js';
import type { LiveRange } from '../../sources/common/source.js';
import { sumOf } from '../../support/sum.js';
import type { UnitTask } from '../common/pass.js';
import { MOST_KEYS_IN_A_RANGE } from './changed-keys.js';
import { KeyLists } from './key-lists.js';

/** What has changed in a unit's range, in a table that is read by key. Every step of the unit gets the same list. */
export async function readChangedSpans(
  { files, unit, shaper }: Pick<UnitTask, 'files' | 'unit' | 'shaper'>,
  { round, purpose }: Reading,
  range: LiveRange,
): Promise<KeySpan[]> {
  const spans = new SpanCollector(shaper.sourceLayout, range.spanOrder);
  for await (const changes of new KeyLists(files.changes, round, unit.table).readChanged(purpose, unit.range))
    spans.add(changes);
  return spans.inOrder((keys) => range.inScanOrder(keys));
}

/** Gathers spans by partition. Where there are too many to hold, neighbours are joined, with the rows between them. */
export class SpanCollector {
  private readonly byPartition = new Map<string, KeySpan[]>();
  private added = 0;

  constructor(
    private readonly layout: Layout,
    private readonly order: SpanOrder,
    private readonly most = MOST_KEYS_IN_A_RANGE,
  ) {}

  add(changes: PartitionChange[]): void {
    for (const change of changes) {
      const id = change.key.toString('latin1');
      const spans = spansOfChange(this.layout, splitRoutingKey(change.key, this.layout.partitionKeyCount), change);
      if (!this.byPartition.has(id)) this.byPartition.set(id, []);
      for (const span of spans) this.byPartition.get(id)!.push(span);
      this.added += spans.length;
      if (this.added > Math.max(this.most, this.byPartition.size)) this.tidy();
    }
  }

  /** `sort` puts routing keys in the order of a scan. */
  inOrder(sort: (keys: Buffer[]) => Buffer[]): KeySpan[] {
    this.tidy();
    const keys = sort(Array.from(this.byPartition.keys(), (id) => Buffer.from(id, 'latin1')));
    return keys.flatMap((key) => this.byPartition.get(key.toString('latin1'))!);
  }

  private tidy(): void {
    const { byPartition, order } = this;
    for (const [id, spans] of byPartition) byPartition.set(id, order.listOf(spans));
    while (sumOf([...byPartition.values()], (spans) => spans.length) > this.most + byPartition.size) {
      for (const [id, spans] of byPartition) byPartition.set(id, joinPairs(spans));
    }
    this.added = 0;
  }
}

function joinPairs(spans: KeySpan[]): KeySpan[] {
  const firsts = [...spans.keys()].filter((position) => position % 2 === 0);
  return firsts.map((at) => ({ start: spans[at]!.start, end: (spans[at + 1] ?? spans[at]!).end }));
}
