openapi: 3.0.3
info:
  title: soma
  version: "1"
  description: >-
    The public HTTP API of a soma node. Keys are only ever added to its answers, so ignore those that you do not know.
    docs/reference/http.md is its manual. The routes under /page/ and the files at the root are the dashboard's own, and may change at any time.
  license: {name: Apache-2.0}
servers:
  - url: /
# A node that has no token and no users answers requests from its own host without one.
security:
  - token: []
  - {}

paths:
  /api/v1/readings:
    post:
      operationId: publish
      summary: Store readings of one wearer, and answer once they are on the disk
      parameters:
        - {name: prefix, in: query, description: "The wearer. The default is the user's prefix, if there is only one.", schema: {type: string}, example: /alice/chest}
        - {name: signal, in: query, description: The name of a value that has no label., schema: {type: string}}
        - {name: unit, in: query, description: The unit of the values that state none., schema: {type: string}}
        - {name: period, in: query, description: The time between the values of a signal that share one time., schema: {type: string}, example: 4ms}
        - {name: time_unit, in: query, description: The unit of a time that is a plain number., schema: {type: string, enum: [ns, us, ms, s]}}
        - {name: tz, in: query, description: The zone of dates that state none., schema: {type: string}, example: Europe/Berlin}
      requestBody:
        required: true
        description: Up to 1 MiB and 20,000 values, which may be gzipped. The format is told from the body itself.
        content:
          text/plain: {schema: {type: string}, example: hr=72 spo2=98}
          application/json: {schema: {}, example: {time: 1769846400, hr: 72, fall: false}}
          application/senml+json: {schema: {type: array, items: {type: object}}, example: [{n: hr, u: bpm, v: 72, t: 1769846400}]}
          application/x-ndjson: {schema: {type: string}}
      responses:
        "200": {description: All is on the disk., content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}}
        "422": {description: Some records are refused. The rest is on the disk., content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/events:
    get:
      operationId: follow
      summary: Follow the readings and alarms under a prefix, as server-sent events
      parameters:
        - $ref: "#/components/parameters/prefix"
        - {name: only, in: query, schema: {type: string, enum: [alarms, readings]}}
        - {name: Last-Event-ID, in: header, description: The last id that has come., schema: {type: string}}
        - {name: after, in: query, description: "The same, for a client that cannot set the header.", schema: {type: string}}
        - {name: access_token, in: query, description: "The token, for a client that cannot set a header.", schema: {type: string}}
      responses:
        "200":
          description: The data of an event `reading` is a StreamReading, that of `alarm` and `acknowledged` an Alarm, and that of `gap` a Gap.
          content: {text/event-stream: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/streams:
    get:
      operationId: listStreams
      summary: List each stream's newest stored reading
      parameters: [{$ref: "#/components/parameters/prefix"}]
      responses:
        "200":
          description: The streams, in order of name.
          content:
            application/json:
              schema:
                type: object
                required: [streams, more]
                properties:
                  streams: {type: array, items: {$ref: "#/components/schemas/StreamReading"}}
                  more: {type: boolean, description: It is always false.}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/recent:
    get:
      operationId: listRecent
      summary: List those of a stream's last readings that are still stored
      parameters: [{$ref: "#/components/parameters/stream"}, {$ref: "#/components/parameters/count"}]
      responses:
        "200":
          description: The readings, oldest first.
          content:
            application/json:
              schema: {type: object, required: [readings], properties: {readings: {type: array, items: {$ref: "#/components/schemas/Reading"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/history:
    get:
      operationId: summariseHistory
      summary: Summarise one stream's history, for a chart
      parameters:
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: points, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 500}}
      responses:
        "200": {description: The intervals that have samples., content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/export:
    get:
      operationId: export
      summary: Download readings, gaps and alarms in order of time
      parameters:
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: format, in: query, schema: {type: string, enum: [csv, parquet, senml, fhir], default: csv}}
      responses:
        "200":
          description: The file. If the export fails partway, the node breaks the connection.
          content: {text/csv: {}, application/vnd.apache.parquet: {}, application/senml+json: {}, application/fhir+json: {}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/wearers:
    get:
      operationId: reportOnWearers
      summary: Show whose data is incomplete, day by day
      parameters:
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: tz, in: query, description: The zone of the days. The default is the node's., schema: {type: string}}
        - {name: gaps, in: query, description: How many gaps to list for each signal., schema: {type: integer, minimum: 0, default: 3}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv], default: json}}
      responses:
        "200": {description: The report of soma wearers list., content: {application/json: {schema: {$ref: "#/components/schemas/Wearers"}}, text/csv: {}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/alarms:
    get:
      operationId: listAlarms
      summary: List the alarms that the node holds
      parameters:
        - {name: active, in: query, description: List only the raising of each episode that goes on., schema: {type: boolean, default: false}}
      responses: &alarms
        "200": {description: Alarms., content: {application/json: {schema: {$ref: "#/components/schemas/Alarms"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/alarms/ack:
    post:
      operationId: acknowledge
      summary: Acknowledge an alarm's episode
      requestBody: {$ref: "#/components/requestBodies/AlarmName"}
      responses: *alarms

  /api/v1/alarms/end:
    post:
      operationId: end
      summary: Acknowledge and end an episode whose source has gone for good
      requestBody: {$ref: "#/components/requestBodies/AlarmName"}
      responses: *alarms

  /api/v1/alarms/pause:
    post:
      operationId: pause
      summary: Hold back this node's notifications of an alarm, or of a wearer's prefix
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, for]
              properties:
                name: {type: string}
                for: {type: string, description: Up to 12h. 0s ends the pause., example: 20m}
                by: {$ref: "#/components/schemas/By"}
      responses: *alarms

  /api/v1/alarms/log:
    get:
      operationId: listDeeds
      summary: List who acknowledged, ended, paused and changed what
      parameters: [{$ref: "#/components/parameters/prefix"}]
      responses:
        "200":
          description: The log, oldest first.
          content:
            application/json:
              schema: {type: object, required: [log], properties: {log: {type: array, items: {$ref: "#/components/schemas/Deed"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/rules:
    get:
      operationId: listRules
      summary: List the rules, and whether each is in force
      parameters: [{$ref: "#/components/parameters/prefix"}]
      responses: &rules
        "200":
          description: The prefix's rules.
          content:
            application/json:
              schema: {type: object, required: [rules], properties: {rules: {type: array, items: {$ref: "#/components/schemas/Rule"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/rules/set:
    post:
      operationId: setRule
      summary: Set a rule for the sensors under a prefix, at a gateway
      requestBody: {$ref: "#/components/requestBodies/Rule"}
      responses: *rules

  /api/v1/rules/remove:
    post:
      operationId: removeRule
      summary: Remove a rule, or with no rule all that were set for the prefix
      requestBody: {$ref: "#/components/requestBodies/Rule"}
      responses: *rules

  /api/v1/me:
    get:
      operationId: getUser
      summary: Show the caller's name, right and wearers
      responses:
        "200":
          description: The caller.
          content:
            application/json:
              schema:
                type: object
                required: [name, may, prefixes]
                properties:
                  name: {type: string}
                  may: {type: string, enum: [view, acknowledge, administer, publish]}
                  prefixes: {$ref: "#/components/schemas/Names"}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/status:
    get:
      operationId: getStatus
      summary: Show the node's status
      responses:
        "200":
          description: The object of soma status, which has more keys than these.
          content:
            application/json:
              schema:
                type: object
                required: [name, role, version, uptime_s, disk, undelivered_alarms]
                properties:
                  name: {type: string}
                  role: {type: string}
                  version: {type: string}
                  uptime_s: {type: number}
                  disk: {type: object, required: [durable], properties: {durable: {type: boolean}, error: {type: string}, backlog: {type: integer}}}
                  undelivered_alarms: {type: integer}
                  alarms_blocked: {type: string}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/topology:
    get:
      operationId: getTopology
      summary: Show the nodes and their links, to a user with all wearers
      responses:
        "200": {description: The network., content: {application/json: {schema: {$ref: "#/components/schemas/Topology"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/store:
    get:
      operationId: rankStore
      summary: Show the top and the bottom of the store's ranking, to a user with all wearers
      parameters: [{$ref: "#/components/parameters/prefix"}, {$ref: "#/components/parameters/count"}]
      responses:
        "200":
          description: The ranking.
          content:
            application/json:
              schema:
                type: object
                required: [entries, skipped, streams, fresh, more]
                properties:
                  entries: {type: array, items: {type: object, required: [name, age_s, fresh]}}
                  skipped: {type: integer}
                  streams: {type: integer}
                  fresh: {type: integer}
                  more: {type: boolean}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/openapi.yaml:
    get:
      operationId: describe
      summary: Download this description
      security: []
      responses:
        "200": {description: This description., content: {application/yaml: {}}}

  /metrics:
    get:
      operationId: getMetrics
      summary: Show the metrics for Prometheus, to a user with all wearers
      responses:
        "200": {description: The metrics., content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}

  /healthz:
    get:
      operationId: checkHealth
      summary: Show whether the node answers, can write to its disk, and has an active key
      security: []
      responses:
        "200": {description: It does., content: {text/plain: {}}}
        "503": {description: It does not.}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "A user's token from soma users add, or the node's single token."}

  parameters:
    prefix: {name: prefix, in: query, schema: {type: string, default: /}, example: /alice}
    stream: {name: stream, in: query, required: true, schema: {type: string}, example: /alice/chest/hr}
    count: {name: count, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    from: {name: from, in: query, description: "A date, a time in RFC 3339, or how long ago.", schema: {type: string}, example: 8h}
    to: {name: to, in: query, description: "Likewise, and not included.", schema: {type: string}}

  requestBodies:
    AlarmName:
      required: true
      content:
        application/json:
          schema: {type: object, required: [name], properties: {name: {type: string}, by: {$ref: "#/components/schemas/By"}}}
    Rule:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [prefix]
            properties: {prefix: {type: string}, rule: {type: string, example: spo2 < 88 for 10s}, by: {$ref: "#/components/schemas/By"}}

  responses:
    Error:
      description: >-
        400 for a bad request, 401 or 403 for a refused one, 404 for an unknown stream, 409 for a change that the node cannot make,
        413 or 415 for a body that is too large or packed in another way, and 429 or 503 if it is worth trying again.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string}}}

  schemas:
    Names: {type: array, items: {type: string}}
    By: {type: string, maxLength: 64, description: A remark that follows the user's name in the log.}

    OutOfRange:
      type: object
      required: [side, limit]
      properties:
        side: {type: string, enum: [low, high]}
        limit: {type: number, nullable: true}

    Receipt:
      type: object
      required: [stored, already_there, missing, streams, refused]
      properties:
        error: {type: string, description: The first refusal.}
        stored: {type: integer, description: The new values.}
        already_there: {type: integer, description: The repeats.}
        missing: {type: integer, description: "The values such as null, which are no readings."}
        streams: {$ref: "#/components/schemas/Names"}
        refused:
          type: array
          maxItems: 100
          items:
            type: object
            required: [record, error]
            properties:
              record: {type: integer, description: "From 1: the element if the body is one JSON array, and else the line."}
              signal: {type: string, description: It is there if only this value of the record is refused.}
              error: {type: string}
        more_refused: {type: integer}

    Reading:
      type: object
      required: [name, epoch, seq, value, unit, time, age_s, age_exact, fresh]
      properties:
        name: {type: string, example: /alice/chest/hr/v=1769846400/seq=5}
        epoch: {type: integer, format: int64}
        seq: {type: integer, format: int64}
        value: {type: number, nullable: true, description: It is null for a text or a value beyond the meter's range.}
        unit: {type: string}
        time: {type: string, format: date-time, nullable: true}
        age_s: {type: number}
        age_exact: {type: boolean, description: "If it is false, the age is a lower bound."}
        fresh: {type: boolean}
        text: {type: string, description: "A value that is no plain number, such as Low, true or walk."}
        out_of_range: {$ref: "#/components/schemas/OutOfRange"}
        samples: {type: array, items: {type: number, nullable: true}, description: "A waveform's values, of which value is the last."}
        offsets_s: {type: array, items: {type: number}, description: Their seconds from time.}
        samples_out_of_range: {type: object, additionalProperties: {$ref: "#/components/schemas/OutOfRange"}}
        samples_text: {type: object, additionalProperties: {type: string}}
        estimate: {type: object, description: A paced sensor's estimate of the present value.}

    StreamReading:
      allOf:
        - $ref: "#/components/schemas/Reading"
        - {type: object, required: [stream], properties: {stream: {type: string}}}

    Gap:
      type: object
      description: The node may no longer have all that has come since the client's last id.
      required: [of, since]
      properties:
        of: {type: string, enum: [alarms, readings]}
        since: {type: string, format: date-time}

    Alarm:
      type: object
      required: [name, rule, event, value, time, state, count, age_s, age_exact, on_disk, unit, wearer, priority, kind, episode, active, acknowledged_by, acknowledged_at]
      properties:
        name: {type: string}
        rule: {type: string}
        event: {type: string, enum: [raised, cleared]}
        value: {type: number, nullable: true}
        text: {type: string}
        out_of_range: {$ref: "#/components/schemas/OutOfRange"}
        unit: {type: string}
        time: {type: string, format: date-time, nullable: true}
        age_s: {type: number}
        age_exact: {type: boolean}
        state: {type: string, example: delivered}
        count: {type: integer}
        on_disk: {type: boolean}
        wearer: {type: string}
        wearers: {$ref: "#/components/schemas/Names"}
        shared: {type: boolean, description: The episode is also about wearers who are not the caller's.}
        priority: {type: string, enum: [low, medium, high]}
        kind: {type: string, enum: [physiological, technical]}
        fault: {type: string}
        note: {type: string}
        encrypted: {type: boolean}
        episode: {type: string}
        active: {type: boolean}
        acknowledged_by: {type: string, nullable: true}
        acknowledged_at: {type: string, format: date-time, nullable: true}
        paused_until: {type: string, format: date-time}

    Alarms:
      type: object
      required: [alarms]
      properties:
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
        pauses:
          type: array
          items:
            type: object
            required: [prefix, until]
            properties: {prefix: {type: string}, rule: {type: string}, by: {type: string}, until: {type: string, format: date-time}}
        blocked: {type: string, description: Why the node's alarms have no way to a gateway.}

    Deed:
      type: object
      required: [time, action]
      properties:
        time: {type: string, format: date-time}
        action: {type: string}
        by: {type: string}
        via: {type: string}
        prefix: {type: string}
        rule: {type: string}
        episode: {type: string}
        until: {type: string, format: date-time}

    Rule:
      type: object
      required: [prefix, rule, priority, source, state]
      properties:
        prefix: {type: string}
        rule: {type: string}
        priority: {type: string, enum: [low, medium, high]}
        source: {type: string, enum: [desk, sensor, node]}
        state: {type: string, enum: [pending, in force, refused, withdrawn, replaced]}
        set_by: {type: string}
        set_at: {type: string, format: date-time}
        wearers:
          type: array
          items: {type: object, required: [wearer, state], properties: {wearer: {type: string}, state: {type: string}, reason: {type: string}}}

    History:
      type: object
      required: [stream, interval_s, points, gaps, more_gaps]
      properties:
        stream: {type: string}
        interval_s: {type: number}
        points:
          type: array
          items:
            type: object
            required: [time, min, max, mean, unit, count]
            properties:
              time: {type: string, format: date-time}
              min: {type: number, nullable: true}
              max: {type: number, nullable: true}
              mean: {type: number, nullable: true}
              unit: {type: string}
              count: {type: integer}
              text: {type: string, description: "The interval's last text, if it has any."}
        gaps:
          type: array
          items:
            type: object
            required: [start, end, cause]
            properties: {start: {type: string, format: date-time}, end: {type: string, format: date-time}, cause: {type: string}}
        more_gaps: {type: boolean}

    Wearers:
      type: object
      description: docs/reference/wearers.md has the rest of its keys.
      required: [time_zone, from, to, days, wearers]
      properties:
        time_zone: {type: string}
        from: {type: string, format: date-time}
        to: {type: string, format: date-time}
        days: {type: array, items: {type: object, required: [date, start, end]}}
        wearers:
          type: array
          items:
            type: object
            required: [wearer, state, covered, last_heard, signals]
            properties:
              wearer: {type: string}
              state: {type: string}
              covered: {type: number, nullable: true}
              last_heard: {type: string, format: date-time, nullable: true}
              signals: {type: array, items: {type: object, required: [stream, state, covered, gaps]}}

    Topology:
      type: object
      required: [nodes, links, events]
      properties:
        nodes:
          type: array
          items:
            type: object
            required: [name, role, state, partition, lost_s]
            properties:
              name: {type: string}
              role: {type: string}
              state: {type: string}
              partition: {type: integer, description: 0 means within reach.}
              lost_s: {type: number, nullable: true}
              lost_at: {type: string, format: date-time, nullable: true}
              wearers: {type: array, items: {type: string}, description: Those whose sensors are on the node or were last.}
        links:
          type: array
          items:
            type: object
            required: [from, to, state]
            properties:
              from: {type: string}
              to: {type: string}
              state: {type: string, enum: [up, cut, unknown]}
              cut_at: {type: string, format: date-time, nullable: true}
        events:
          type: array
          description: The oldest first.
          items:
            type: object
            required: [time, kind, nodes, wearers]
            properties:
              time: {type: string, format: date-time}
              kind: {type: string, enum: [started, joined, lost, back, link-cut, link-healed, battery-low, charged, handed-over, moved]}
              nodes: {type: array, items: {type: string}}
              wearers: {type: array, items: {type: string}}
