package trust

import (
	"slices"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// These bound the bytes that await checking: of all faces, and of each in its two lanes.
	queueBytes, faceBytes, urgentBytes = 4 << 20, 1 << 20, 128 << 10
	// jobOverhead is the memory of a job beside its message.
	jobOverhead = 768
	// batchSize is how many are checked between two visits to the node.
	batchSize = 8
)

// Queue checks signatures beside forwarding, so that no packet waits for another's. Faces
// take turns, so a flood of bad ones delays only its sender. The zero value checks in line.
type Queue struct {
	// Background, if set, calls step until it returns false, and then calls done as the owner.
	Background func(step func() (more bool), done func(mono.Time))

	room    share.Pool
	lines   []*line // those with jobs, next first
	byFace  map[uint64]*line
	running bool
}

// line is one face's jobs.
type line struct {
	face  uint64
	lanes [2]lane // the urgent one first
	// idle are called once the face has no jobs left.
	idle []func(mono.Time)
}

type lane struct {
	jobs  []*job
	bytes int // with those that are being checked
}

type job struct {
	line  *line
	lane  *lane
	size  int
	check func() bool
	sound bool
	done  func(mono.Time, bool)
}

func (l *line) waits() bool { return len(l.lanes[0].jobs)+len(l.lanes[1].jobs) > 0 }

// Submit has check called on any goroutine, and then done as the owner. It reports false,
// and calls neither, if the face has too much waiting.
func (q *Queue) Submit(now mono.Time, from Source, size int, check func() bool, done func(now mono.Time, sound bool)) bool {
	if q.Background == nil {
		done(now, check())
		return true
	}
	if q.byFace == nil {
		q.byFace, q.room.Limit = map[uint64]*line{}, queueBytes
	}
	l := q.byFace[from.Face]
	if l == nil {
		l = &line{face: from.Face}
	}
	j, most := &job{line: l, lane: &l.lanes[1], size: size + jobOverhead, check: check, done: done}, faceBytes
	if from.Urgent {
		j.lane, most = &l.lanes[0], urgentBytes
	}
	if j.lane.bytes+j.size > most || !q.room.Admits(j.lane.bytes, j.size) {
		return false
	}
	if q.byFace[from.Face] = l; !l.waits() {
		q.lines = append(q.lines, l)
	}
	j.lane.jobs, j.lane.bytes, q.room.Used = append(j.lane.jobs, j), j.lane.bytes+j.size, q.room.Used+j.size
	q.start()
	return true
}

// WhenIdle calls then once nothing of a face's awaits checking, which may be now.
func (q *Queue) WhenIdle(now mono.Time, face uint64, then func(mono.Time)) {
	if l := q.byFace[face]; l != nil {
		l.idle = append(l.idle, then)
	} else {
		then(now)
	}
}

func (q *Queue) start() {
	if q.running || len(q.lines) == 0 {
		return
	}
	var batch []*job
	for len(batch) < batchSize && len(q.lines) > 0 {
		l := q.lines[0]
		from := &l.lanes[0]
		if len(from.jobs) == 0 {
			from = &l.lanes[1]
		}
		batch, from.jobs[0], from.jobs = append(batch, from.jobs[0]), nil, from.jobs[1:]
		if q.lines = slices.Delete(q.lines, 0, 1); l.waits() {
			q.lines = append(q.lines, l)
		}
	}
	q.running = true
	rest := batch
	q.Background(func() bool {
		rest[0].sound, rest = rest[0].check(), rest[1:]
		return len(rest) > 0
	}, func(now mono.Time) {
		for _, j := range batch {
			q.finish(now, j)
		}
		q.running = false
		q.start()
	})
}

func (q *Queue) finish(now mono.Time, j *job) {
	j.done(now, j.sound)
	j.lane.bytes, q.room.Used = j.lane.bytes-j.size, q.room.Used-j.size
	if l := j.line; l.lanes[0].bytes+l.lanes[1].bytes == 0 {
		delete(q.byFace, l.face)
		for _, then := range l.idle {
			then(now)
		}
	}
}
