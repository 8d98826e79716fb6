// What this process and its machine have to spare, within a container's limits.

import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, freemem } from 'node:os';
import { posix } from 'node:path';
import { sumOf } from './sum.js';

/** A process whose thread works for this share of the time has no more to give. */
export const FULLY_BUSY = 0.85;
/** With this much of a core idle, one more process is worth starting. */
export const USEFUL_PART_OF_A_CORE = 0.6;

export interface Load {
  /** The share of the time in which this process's thread had work, 0 to 1. */
  busy: number;
  /** The cores that all its threads used. */
  cores: number;
  /** The cores of the whole machine that nothing used. */
  idleCores: number;
}

type FileReader = (path: string) => string | undefined;

function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

/** The cores that this process's control group and those above it allow. Node 20 does not look at them. */
export function coreQuota(read: FileReader = readIfPresent): number {
  const quotas = [Number.POSITIVE_INFINITY];
  for (const line of read('/proc/self/cgroup')?.split('\n') ?? []) {
    const [, controllers, own] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    const isUnified = controllers === '';
    if (own === undefined || !(isUnified || controllers!.split(',').includes('cpu'))) continue;
    for (let group = own; ; group = posix.dirname(group)) {
      const file = (name: string): string | undefined =>
        read(posix.join('/sys/fs/cgroup', isUnified ? '' : 'cpu', group, name));
      const [quota, period] = isUnified
        ? (file('cpu.max')?.split(' ') ?? [])
        : [file('cpu.cfs_quota_us'), file('cpu.cfs_period_us')];
      // No limit is written as "max" or -1.
      if (Number(quota) / Number(period) > 0) quotas.push(Number(quota) / Number(period));
      if (group === '/') break;
    }
  }
  return Math.min(...quotas);
}

let allowed: number | undefined;

export function allowedCores(): number {
  allowed ??= Math.min(availableParallelism(), coreQuota());
  return allowed;
}

/** The cores that more processes could have, when ours use `ownCores` together. */
export function spareCores(idleCores: number, ownCores: number, allowed = allowedCores()): number {
  return Math.max(0, Math.min(idleCores, allowed - ownCores));
}

/** The bytes that more processes could have, when ours hold `ownBytes` together. */
export function spareMemory(ownBytes: number): number {
  // A container's own count of what is in use includes the page cache, which a folder store soon fills.
  return Math.min(freemem(), (process.constrainedMemory() || Number.POSITIVE_INFINITY) - ownBytes);
}

function readCounters(ofMachine: boolean): { at: number; activeMs: number; cpuMs: number; idleMs: number } {
  const { user, system } = process.cpuUsage();
  return {
    at: performance.now(),
    activeMs: performance.eventLoopUtilization().active,
    cpuMs: (user + system) / 1000,
    idleMs: ofMachine ? sumOf(cpus(), ({ times }) => times.idle) : 0,
  };
}

export class LoadMeter {
  private last: ReturnType<typeof readCounters>;

  /** Asking for the idle cores reads a file for each core, so a process that does not need them can leave them at 0. */
  constructor(private readonly ofMachine = true) {
    this.last = readCounters(ofMachine);
  }

  /** The load since the last call. */
  take(): Load {
    const [before, now] = [this.last, readCounters(this.ofMachine)];
    this.last = now;
    const rateOf = (counter: keyof typeof now): number =>
      (now[counter] - before[counter]) / Math.max(1, now.at - before.at);
    return { busy: Math.min(1, rateOf('activeMs')), cores: rateOf('cpuMs'), idleCores: rateOf('idleMs') };
  }
}
