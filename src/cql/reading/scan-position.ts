import { boundsOf, isEmptyRange, type Ring } from '../ring.js';
import type { Session } from '../session.js';
import { partitionReached } from './paging-state.js';
import type { QueryScope } from './query-scope.js';

interface SavedPosition {
  scopes: QueryScope[];
  state?: string;
}

// Starts a saved position that is more than the server's paging state. As a paging state's first length it is absurd.
const MARK = Buffer.alloc(9, 0xff);
const NARROWING = 4n;
const SCOPES_BEFORE_WIDENING = 4;

/** Where a scan stands: the scopes that it has left, and the server's paging state in the first of them. */
export class ScanPosition {
  state?: Buffer;

  private scopes: QueryScope[];
  /** How many tokens a query may cover, once a wider one has failed. */
  private width?: bigint;
  private scopesAtWidth = 0;

  constructor(
    private readonly session: Session,
    private readonly ring: Ring,
    private readonly whole: QueryScope,
    from?: Buffer,
  ) {
    if (!from?.subarray(0, MARK.length).equals(MARK)) {
      this.scopes = isEmptyRange(ring, whole.range) ? [] : [whole];
      this.state = from;
      return;
    }
    const saved: SavedPosition = JSON.parse(from.toString('utf8', MARK.length));
    this.scopes = saved.scopes.flatMap((scope) => this.withinWhole(scope));
    this.state = saved.state === undefined ? undefined : Buffer.from(saved.state, 'base64');
  }

  get hasEnded(): boolean {
    return this.scopes.length === 0;
  }

  get scope(): QueryScope {
    return this.scopes[0]!;
  }

  /** Undefined at the end. */
  save(): Buffer | undefined {
    if (this.hasEnded) return undefined;
    if (this.scope === this.whole) return this.state;
    const saved: SavedPosition = { scopes: this.scopes, state: this.state?.toString('base64') };
    return Buffer.concat([MARK, Buffer.from(JSON.stringify(saved))]);
  }

  /** Moves on from a scope, of which the server may have left some parts `unread`. */
  finishScope(unread: QueryScope[]): void {
    this.scopes.splice(0, 1, ...unread);
    this.state = undefined;
    const bounds = this.bounds();
    if (this.width === undefined || !bounds) return;
    if (++this.scopesAtWidth >= SCOPES_BEFORE_WIDENING) this.setWidth(2n * this.width);
    this.cutAt(bounds.after + this.width);
  }

  /** Makes the next query cover fewer tokens. False when it is down to one partition, or its range cannot be cut. */
  narrow(): boolean {
    const bounds = this.bounds();
    if (!bounds) return false;
    const start = this.state ? this.tokenReached(this.state) : bounds.after;
    if (start === undefined) return false;
    const width = (bounds.upTo - start + NARROWING - 1n) / NARROWING;
    // A paging state holds for any range that has its key, so the partition that it is in is finished with it.
    const isCut = this.cutAt(this.state ? start : start + width);
    if (isCut) this.setWidth(width);
    return isCut;
  }

  private tokenReached(state: Buffer): bigint | undefined {
    const key = partitionReached(state);
    return key && this.session.tokenOf(key);
  }

  private bounds(): { after: bigint; upTo: bigint } | undefined {
    const { ring, session } = this;
    if (this.hasEnded || this.scope.slice || ring === 'unsplittable' || !session.traits.hasKnownTokens)
      return undefined;
    return boundsOf(ring, this.scope.range);
  }

  private cutAt(token: bigint): boolean {
    const bounds = this.bounds()!;
    if (token <= bounds.after || token >= bounds.upTo) return false;
    const { after, upTo } = this.scope.range;
    this.scopes.splice(0, 1, { range: { after, upTo: String(token) } }, { range: { after: String(token), upTo } });
    return true;
  }

  private setWidth(width: bigint): void {
    this.width = width;
    this.scopesAtWidth = 0;
  }

  /** The caller may have given away the end of its range since the position was saved. */
  private withinWhole(scope: QueryScope): QueryScope[] {
    const { after, upTo } = scope.range;
    const end = this.whole.range.upTo;
    if (scope.slice || end === undefined || (upTo !== undefined && BigInt(upTo) <= BigInt(end))) return [scope];
    const range = { after, upTo: end };
    return isEmptyRange(this.ring, range) ? [] : [{ range }];
  }
}
