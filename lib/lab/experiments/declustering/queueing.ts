/**
 * A closed queueing network, as a seeded event simulation. Each client asks again as soon as it has its answer.
 * A query visits its client's scheduler, then forks to the CPU, disk and link of every node that it uses, and ends when
 * all have served it. A resource is shared equally among the queries at it, as time slices and page-sized reads share it.
 *
 * Invariant: a query that meets no other takes exactly its `aloneMs`.
 */

import { type RandomSource, randomSource } from '../../../random.js';
import { type Estimate, estimateOf, sumOf } from '../../method/confidence.js';

const BATCHES = 10;
const LEAST_BATCH_QUERIES = 400;
const BATCH_QUERIES_PER_CLIENT = 20;
const NODE_RESOURCES = { cpuMs: 'cpu', diskMs: 'disk', networkMs: 'network' } as const;
const NODE_DEMANDS = Object.keys(NODE_RESOURCES) as (keyof typeof NODE_RESOURCES)[];

export type Resource = 'scheduler' | (typeof NODE_RESOURCES)[keyof typeof NODE_RESOURCES];

/** What one query asks of the machine. */
export interface Demand {
  readonly aloneMs: number;
  readonly hostMs: number;
  readonly nodes: readonly ({ readonly node: number } & Readonly<Record<keyof typeof NODE_RESOURCES, number>>)[];
}

export interface Load {
  readonly clients: number;
  /** How many processors run schedulers. Clients are assigned to them round-robin. */
  readonly schedulers: number;
  readonly seed: number;
}

export interface Prediction {
  readonly queriesPerSecond: Estimate;
  readonly responseMs: Estimate;
  /** The one resource that was in use longest, and for what share of the time. */
  readonly busiest: Resource;
  readonly utilization: number;
}

/**
 * A processor-sharing station. It keeps virtual time: the service that a query present from the start would have had.
 * In virtual time, an arrival does not change when any other query finishes.
 */
class Station {
  nextMs = Infinity;
  busyMs = 0;
  /** Null for a delay centre, at which queries do not queue. */
  readonly resource: Resource | null;
  private servedMs = 0;
  private updatedMs = 0;
  /** Sorted so that the next query to leave is the last entry. */
  private readonly visits: { readonly goalMs: number; readonly client: number }[] = [];

  constructor(resource: Resource | null) {
    this.resource = resource;
  }

  advance(nowMs: number): void {
    if (this.visits.length > 0) {
      this.servedMs += (nowMs - this.updatedMs) / this.sharers;
      this.busyMs += nowMs - this.updatedMs;
    }
    this.updatedMs = nowMs;
  }

  enter(nowMs: number, client: number, ms: number): void {
    this.advance(nowMs);
    const goalMs = this.servedMs + ms;
    this.visits.splice(this.visits.findLastIndex((visit) => visit.goalMs > goalMs) + 1, 0, { goalMs, client });
    this.foresee();
  }

  /** Gives the client whose visit ends at `nextMs`. */
  leave(): number {
    this.advance(this.nextMs);
    const [{ client }] = this.visits.splice(-1);
    this.foresee();
    return client;
  }

  private get sharers(): number {
    return this.resource ? this.visits.length : 1;
  }

  private foresee(): void {
    const next = this.visits.at(-1);
    this.nextMs = next ? this.updatedMs + Math.max(0, next.goalMs - this.servedMs) * this.sharers : Infinity;
  }
}

/** Visits that are made at once. */
type Stage = (readonly [Station, number])[];

class Network {
  readonly stations: Station[] = [];
  private readonly byKey = new Map<Resource | null, Station[]>();

  /** Whatever part of `aloneMs` the demands do not explain is a delay. Scheduler's work that it has no room for overlaps the nodes'. */
  stagesOf({ aloneMs, hostMs, nodes }: Demand, scheduler: number): Stage[] {
    const host = this.stationOf('scheduler', scheduler);
    const fork: Stage = nodes.flatMap((own) =>
      NODE_DEMANDS.map((name) => [this.stationOf(NODE_RESOURCES[name], own.node), own[name]] as const),
    );
    const longestMs = Math.max(0, ...fork.map(([, ms]) => ms));
    const serialMs = Math.max(0, Math.min(hostMs, aloneMs - longestMs));
    const delayMs = aloneMs - serialMs - Math.max(longestMs, hostMs - serialMs);
    const stages: Stage[] = [
      [[host, serialMs]],
      [...fork, [host, hostMs - serialMs]],
      [[this.stationOf(null, 0), delayMs]],
    ];
    return stages.map((stage) => stage.filter(([, ms]) => ms > 0)).filter((stage) => stage.length > 0);
  }

  private stationOf(resource: Resource | null, place: number): Station {
    const ofKind = this.byKey.get(resource) ?? [];
    if (!ofKind[place]) {
      ofKind[place] = new Station(resource);
      this.byKey.set(resource, ofKind);
      this.stations.push(ofKind[place]);
    }
    return ofKind[place];
  }
}

/** `nextDemand` chooses a client's next query. The first batch is left out. */
export function simulateClients(
  nextDemand: (random: RandomSource) => Demand,
  { clients, schedulers, seed }: Load,
): Prediction {
  const network = new Network();
  const states = Array.from({ length: clients }, (_, client) => ({
    random: randomSource(seed, client),
    stages: [] as Stage[],
    visitsLeft: 0,
    askedAtMs: 0,
  }));
  let nowMs = 0;

  const proceed = (client: number, share = 1): void => {
    const state = states[client];
    if (state.stages.length === 0) {
      state.stages = network.stagesOf(nextDemand(state.random), client % schedulers);
      state.askedAtMs = nowMs;
    }
    const stage = state.stages.shift();
    if (!stage) throw new Error('the model gives a query no cost, so its throughput has no limit');
    state.visitsLeft = stage.length;
    for (const [station, ms] of stage) station.enter(nowMs, client, share * ms);
    if (share < 1) state.stages = state.stages.map((later) => later.map(([station, ms]) => [station, share * ms]));
  };
  // Equal queries that began together would stay in step for ever, so each client begins with only a part of one.
  for (const [client, { random }] of states.entries()) proceed(client, random());

  const batchQueries = Math.max(LEAST_BATCH_QUERIES, BATCH_QUERIES_PER_CLIENT * clients);
  const runBatch = (): { elapsedMs: number; responseMs: number } => {
    const startedAtMs = nowMs;
    let responseMs = 0;
    for (let answers = 0; answers < batchQueries; ) {
      const station = network.stations.reduce((soonest, each) => (each.nextMs < soonest.nextMs ? each : soonest));
      nowMs = station.nextMs;
      const client = station.leave();
      const state = states[client];
      if (--state.visitsLeft > 0) continue;
      if (state.stages.length === 0) {
        answers++;
        responseMs += nowMs - state.askedAtMs;
      }
      proceed(client);
    }
    for (const station of network.stations) station.advance(nowMs);
    return { elapsedMs: nowMs - startedAtMs, responseMs: responseMs / batchQueries };
  };

  runBatch();
  for (const station of network.stations) station.busyMs = 0;
  const batches = Array.from({ length: BATCHES }, runBatch);
  const [busiest] = network.stations
    .filter(({ resource }) => resource)
    .sort((left, right) => right.busyMs - left.busyMs);
  const elapsedMs = batches.map((batch) => batch.elapsedMs);
  // Batches have equal counts and unequal lengths, so it is the lengths that may be averaged.
  const { mean, margin } = estimateOf(elapsedMs);
  const queriesPerSecond = (1000 * batchQueries) / mean;
  return {
    queriesPerSecond: { mean: queriesPerSecond, margin: (queriesPerSecond * Number(margin)) / mean },
    responseMs: estimateOf(batches.map(({ responseMs }) => responseMs)),
    busiest: busiest.resource as Resource,
    utilization: busiest.busyMs / sumOf(elapsedMs),
  };
}
