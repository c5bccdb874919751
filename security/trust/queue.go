package trust

import (
	"slices"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// These bound the bytes that await checking: in all, in one face's ordinary lane, and in its urgent lane.
	queueBytes, faceBytes, urgentBytes = 4 << 20, 1 << 20, 128 << 10
	// jobOverhead is the memory that a job takes in addition to its message.
	jobOverhead = 768
	// batchSize is how many signatures are checked before the node's lock is taken to report them.
	batchSize = 8
)

// Queue checks signatures without the node's lock, so that forwarding does not wait for them.
// Faces take turns, so a flood of bad signatures delays only its sender.
type Queue struct {
	// Background must call step without the node's lock until it returns false, and then call
	// done with the lock held. If Background is nil, Submit checks each signature at once.
	Background func(step func() (more bool), done func(mono.Time))

	room    share.Pool
	turns   []*faceQueue // These are the faces with waiting jobs, in the order of their turns.
	byFace  map[uint64]*faceQueue
	running bool
}

// faceQueue is one face's jobs.
type faceQueue struct {
	face             uint64
	urgent, ordinary lane
	// onIdle has the functions to call once the face has no jobs left.
	onIdle []func(mono.Time)
}

// lane is a face's jobs of one priority, oldest first.
type lane struct {
	jobs  []*job
	bytes int // This includes the jobs that are being checked.
}

// job is one signature to check.
type job struct {
	queue *faceQueue
	lane  *lane
	size  int
	check func() bool
	valid bool
	done  func(mono.Time, bool)
}

func (f *faceQueue) hasWaiting() bool { return len(f.urgent.jobs)+len(f.ordinary.jobs) > 0 }

// pop removes and returns the face's next job. It must have one.
func (f *faceQueue) pop() *job {
	from := &f.urgent
	if len(from.jobs) == 0 {
		from = &f.ordinary
	}
	j := from.jobs[0]
	from.jobs[0] = nil
	from.jobs = from.jobs[1:]
	return j
}

// Submit queues a check of size bytes. The function check may run on any goroutine, and done then
// gets its result with the node's lock held. If the face has too much waiting, Submit returns
// false and calls neither.
func (q *Queue) Submit(now mono.Time, from Source, size int, check func() bool, done func(now mono.Time, valid bool)) bool {
	if q.Background == nil {
		done(now, check())
		return true
	}
	if q.byFace == nil {
		q.byFace = map[uint64]*faceQueue{}
		q.room.Limit = queueBytes
	}
	f := q.byFace[from.Face]
	if f == nil {
		f = &faceQueue{face: from.Face}
	}
	lane, limit := &f.ordinary, faceBytes
	if from.Urgent {
		lane, limit = &f.urgent, urgentBytes
	}
	size += jobOverhead
	if lane.bytes+size > limit || !q.room.Admits(lane.bytes, size) {
		return false
	}
	q.byFace[from.Face] = f
	if !f.hasWaiting() {
		q.turns = append(q.turns, f)
	}
	lane.jobs = append(lane.jobs, &job{queue: f, lane: lane, size: size, check: check, done: done})
	lane.bytes += size
	q.room.Used += size
	q.start()
	return true
}

// WhenIdle calls done once a face has no checks outstanding, which may be at once.
func (q *Queue) WhenIdle(now mono.Time, face uint64, done func(mono.Time)) {
	if f := q.byFace[face]; f != nil {
		f.onIdle = append(f.onIdle, done)
	} else {
		done(now)
	}
}

// start hands the next batch to Background, with one job from each face in turn, unless a batch is running.
func (q *Queue) start() {
	if q.running || len(q.turns) == 0 {
		return
	}
	var batch []*job
	for len(batch) < batchSize && len(q.turns) > 0 {
		f := q.turns[0]
		q.turns = slices.Delete(q.turns, 0, 1)
		batch = append(batch, f.pop())
		if f.hasWaiting() {
			q.turns = append(q.turns, f)
		}
	}
	q.running = true
	rest := batch
	q.Background(func() bool {
		rest[0].valid = rest[0].check()
		rest = rest[1:]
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
	j.done(now, j.valid)
	j.lane.bytes -= j.size
	q.room.Used -= j.size
	if f := j.queue; f.urgent.bytes+f.ordinary.bytes == 0 {
		delete(q.byFace, f.face)
		for _, done := range f.onIdle {
			done(now)
		}
	}
}
