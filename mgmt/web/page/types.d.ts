// The answers of the API, as far as the page uses them.

interface OutOfRange {
  side: "low" | "high";
  limit: number | null;
}

interface Reading {
  name: string;
  epoch: number | null;
  seq: number;
  value: number | null;
  unit: string;
  text?: string;
  out_of_range?: OutOfRange;
  age_s: number;
  age_exact: boolean;
  encrypted?: boolean;
  fresh: boolean;
  samples?: (number | null)[];
  samples_out_of_range?: Record<number, OutOfRange>;
  offsets_s?: number[];
}

interface Stream extends Reading {
  stream: string;
}

interface Alarm {
  name: string;
  rule: string;
  event: "raised" | "cleared";
  value: number | null;
  text?: string;
  state: "held" | "safe" | "delivered" | "acknowledged";
  count: number;
  age_s: number;
  age_exact: boolean;
  unit: string;
  wearer: string;
  wearers?: string[];
  shared?: boolean;
  priority: Priority;
  kind: "physiological" | "technical";
  fault?: string;
  note?: string;
  episode: string;
  active: boolean;
  acknowledged_by: string | null;
  paused_until?: string;
}

type Priority = "high" | "medium" | "low";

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
  source: "desk" | "sensor" | "node";
  state: RuleState;
  set_by?: string;
  wearers?: { wearer: string; state: RuleState; reason?: string }[];
}

interface Member {
  name: string;
  role: string;
  self: boolean;
  battery: number | null;
  conflict?: boolean;
  partition: number;
  lost_s: number | null;
}

interface Link {
  from: string;
  to: string;
  state: "up" | "cut" | "unknown";
}

interface Stored {
  name: string;
  age_s: number;
  age_exact: boolean;
  fresh: boolean;
  voi: { tier: string; score: number; rate_per_s: number; use: number; cost: number; silence: number; size: number };
}

interface Conflict {
  kind: "node" | "stream";
  name: string;
  nodes: string[];
}

interface Status {
  name: string;
  role: string;
  version: string;
  store: { level: number; policy: string; capacity: string; packets: number; evictions: number };
  disk: { durable: boolean; error?: string };
  alarms_blocked?: string;
  conflicts: Conflict[];
  mqtt?: { error?: string; waiting: number };
}

interface User {
  name: string;
  may: "view" | "acknowledge" | "administer";
  prefixes: string[];
}

interface Answers {
  me: User;
  status: Status;
  alarms: { alarms: Alarm[]; pauses?: Pause[] };
  rules: { rules: Rule[] };
  streams: { streams: Stream[]; more: boolean };
  recent: { readings: Reading[] };
  topology: { nodes: Member[]; links: Link[] };
  store: { entries: Stored[]; skipped: number };
}
