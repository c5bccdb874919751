// What the node sends, as far as the page uses it. Package board describes the records.
// A clock is in seconds of the node's monotonic clock, and any other instant that is a number is in Unix seconds.

type Plot = import("uplot");

type Priority = "high" | "medium" | "low";

interface User {
  name: string;
  may: "view" | "acknowledge" | "administer";
  prefixes: string[];
}

interface Stream {
  value?: number;
  text?: string;
  unit?: string;
  /** A clock. It is absent for a stream that is only in the history. */
  born?: number;
  unsure?: boolean;
  time?: number;
  fresh?: boolean;
  waveform?: boolean;
  on_demand?: boolean;
  encrypted?: boolean;
  ended?: boolean;
}

interface Limit {
  signal: string;
  side: "low" | "high";
  value: number;
}

interface Episode {
  name: string;
  wearers: string[];
  rule: string;
  signals?: string[];
  limits?: Limit[];
  priority: Priority;
  kind: "physiological" | "technical";
  fault?: string;
  note?: string;
  value: number | null;
  text?: string;
  unit?: string;
  since: number;
  unsure?: boolean;
  began: number;
  ended?: number;
  active: boolean;
  count: number;
  delivered: boolean;
  acknowledged: boolean;
  acknowledged_by?: string;
  acknowledged_at?: string;
  paused_until?: string;
  shared?: boolean;
  encrypted?: boolean;
}

interface Pause {
  prefix: string;
  rule?: string;
  by: string;
  until: string;
}

type RuleState = "refused" | "pending" | "withdrawn" | "in force" | "replaced";

interface Rule {
  prefix: string;
  rule: string;
  priority: Priority;
  source: "desk" | "sensor" | "node";
  state: RuleState;
  set_by?: string;
  wearers?: { wearer: string; state: RuleState; reason?: string }[];
  limits?: Limit[];
  /** The page sets this for a row that stands for the same rule of many sensors. */
  prefixes?: string[];
}

interface Member {
  role?: string;
  self?: boolean;
  reachable: boolean;
  lost_at?: string;
  partition?: number;
  conflict?: boolean;
  battery?: number;
  wearers?: string[];
  sensing?: string[];
  backlog?: number;
}

interface Link {
  from: string;
  to: string;
  state: "up" | "cut" | "unknown";
  cut_at: string | null;
}

interface NetworkEvent {
  time: string;
  kind: "started" | "joined" | "lost" | "back" | "link-cut" | "link-healed" | "battery-low" | "charged" | "handed-over" | "moved";
  nodes: string[];
  wearers: string[];
}

interface Status {
  name: string;
  role: string;
  version: string;
  durable: boolean;
  disk_fails?: boolean;
  broker_fails?: boolean;
  alarms_blocked?: string;
  conflicts: { kind: "node" | "stream"; name: string; nodes: string[] }[];
}

interface Stored {
  name: string;
  age_s: number;
  age_exact: boolean;
  fresh: boolean;
  voi: { tier: string; score: number; rate_per_s: number; use: number; cost: number; silence: number; size: number };
}

interface Ranking {
  containing: string;
  store: { level: number; policy: string; capacity: string; packets: number; evictions: number };
  entries: Stored[];
  skipped: number;
  streams: number;
  more: boolean;
}

/** The record of each table. A table of one record has it under the empty key. */
interface Records {
  streams: Stream;
  episodes: Episode;
  pauses: Pause;
  nodes: Member;
  status: Status;
  links: Link[] | null;
  events: NetworkEvent[] | null;
  rules: { under: string; rules: Rule[] };
  store: Ranking;
}

interface Wave {
  stream: string;
  time: number;
  offsets: number[];
  values: (number | null)[];
}

interface Message {
  clock: number;
  time: number;
  valid_until: number;
  changes: { [Name in keyof Records]?: Record<string, Records[Name] | null> };
  waves?: Wave[];
}

interface Focus {
  rules?: string;
  backlog?: string;
  store?: string;
  waves?: string[];
}

interface Trend {
  unit: string;
  other_units?: boolean;
  times: number[];
  min: number[];
  max: number[];
  mean: number[];
  below?: number[];
  above?: number[];
  words?: Record<string, number[]>;
}

interface Gap {
  from: number;
  to: number;
  cause: string;
}

interface PastSignal {
  stream: string;
  last: number;
  waveform: boolean;
  too_dense: boolean;
  /** The page adds this once it has come. */
  trend?: Trend;
  gaps: Gap[];
}

interface Deed {
  time: string;
  action: "acknowledged" | "ended" | "paused" | "resumed" | "set" | "removed";
  by?: string;
  via?: string;
  rule?: string;
  until?: string;
}

interface Past {
  signals: PastSignal[];
  episodes: Episode[];
  deeds: Deed[];
  more: boolean;
}

interface Coverage {
  days: { date: string; start: string; end: string }[];
  wearers: { wearer: string; signals: { stream: string; days: { covered: number | null }[] }[] }[];
}

/** What each route answers. */
interface Answers {
  "api/v1/me": User;
  "api/v1/wearers": Coverage;
  "api/v1/history": { points: { time: string; min: number | null; max: number | null; unit: string }[] };
  "page/past": Past;
  "page/trend": Trend;
}

// The rest is the page's own.

/** A stream, with what the page has worked out about it. */
interface Signal extends Stream {
  stream: string;
  /** The last component of its name, as people read that. */
  key: string;
  isLive: boolean;
  /** The worst active episode whose rule names it. */
  alarm?: Episode;
}

interface Wearer {
  name: string;
  signals: Signal[];
  /** Its episodes that are active or unacknowledged, the worst first. */
  episodes: Episode[];
  /** The nodes that its sensors are on, or were last. */
  hubs: [name: string, member: Member][];
  condition: "live" | "late" | "silent" | "on demand" | "ended" | "recorded" | "unknown";
  /** Its signal with the youngest reading. */
  newest?: Signal;
}

/** The time that a wearer's page shows. With no end, it follows the present. */
interface Shown {
  span: number;
  to?: number;
  /** The instant at which the waveforms are paused. */
  at?: number;
}

/** What the main module needs of each view. */
interface View {
  /** Hears of each change of address while the view is open, or opens it. */
  enter?(address: { wearer: string; query: URLSearchParams }): void;
  leave?(): void;
  render(wearers: Map<string, Wearer>): void;
}
