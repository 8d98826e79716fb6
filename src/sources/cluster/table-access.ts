import { Channel, type ChannelOptions, type Gate } from '../../cql/channel.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { pageRowsUnder, type RequestUnitCap } from '../../targets/common/target.js';
import { Governor } from '../../targets/cosmos/governor.js';

export interface TableAccess {
  channel: Channel;
  mostPageRows(): number;
}

/** Opens ways to a source's tables. Where reads cost request units, they are paced and counted as a target's are. */
export class SourceAccess {
  private readonly governors = new Map<string, Governor>();

  constructor(
    private readonly session: Session,
    private readonly cap: RequestUnitCap,
  ) {}

  to(table: TableName, options: ChannelOptions): TableAccess {
    const { session, cap } = this;
    if (!session.traits.billsReads) {
      const channel = new Channel(session, { ...options, meter: undefined });
      return { channel, mostPageRows: () => Number.POSITIVE_INFINITY };
    }
    const governor = this.governorOf(table);
    const gate: Gate = {
      pass(demand, send, signal) {
        const limited = options.gate ? () => options.gate!.pass(demand, send, signal) : send;
        return governor.pass(demand, limited, cap, signal);
      },
    };
    return { channel: new Channel(session, { ...options, gate }), mostPageRows: () => pageRowsUnder(cap) };
  }

  private governorOf(table: TableName): Governor {
    const name = displayName(table);
    if (!this.governors.has(name)) this.governors.set(name, new Governor());
    return this.governors.get(name)!;
  }
}
