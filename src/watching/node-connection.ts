import { UsageError } from '../support/errors.js';
import type { DataFolders } from './data-folders.js';
import { NodeCheck, type NodeQuestions } from './node-check.js';
import type { Nodetool } from './nodetool.js';

export interface Reopenable {
  readonly isOpen: boolean;
  /** Why it is no longer open. */
  readonly loss: Error | undefined;
  open(): Promise<void>;
  close(): void;
}

/** The way to one node's files and nodetool. */
export interface NodeAccess {
  /** The host id that it should lead to, if that is known beforehand. */
  id?: string;
  machine(): string;
  folders: DataFolders;
  nodetool: NodeQuestions & Pick<Nodetool, 'flush'>;
  /** What both go through, unless the watcher runs on the node. */
  shell?: Reopenable;
}

/** Sees to it that a node is checked before it is followed, and that each new shell leads to that same node. */
export class NodeConnection {
  check?: NodeCheck;
  private isConfirmed = false;
  private isClosed = false;

  constructor(private readonly access: NodeAccess) {}

  get isOpen(): boolean {
    return this.isConfirmed && this.access.shell?.isOpen !== false;
  }

  /** Why a shell that led to the node is gone. */
  get loss(): Error | undefined {
    return this.isConfirmed ? this.access.shell?.loss : undefined;
  }

  async open(): Promise<void> {
    if (this.isClosed) throw new Error('the watcher has been stopped');
    if (this.isOpen) return;
    const { shell, folders, nodetool, id } = this.access;
    this.isConfirmed = false;
    if (shell && !shell.isOpen) await shell.open();
    const check = this.check ?? (await NodeCheck.start(folders, nodetool));
    const found = this.check ? (await nodetool.info()).id : check.node.id;
    const wanted = id ?? check.node.id;
    if (found !== wanted) {
      shell?.close();
      const fix = id ? 'see that {host} chooses the node' : 'give a command that always leads to one node';
      throw new UsageError(`--via leads to the node ${found}, and not to ${wanted}; ${fix}.`);
    }
    this.check = check;
    this.isConfirmed = true;
  }

  close(): void {
    this.isClosed = true;
    this.access.shell?.close();
  }
}
