package faults

import (
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

// lateBy is how long a disk that lies takes to write what it has reported as written.
const lateBy = 10 * time.Second

// drive is a disk that takes its time, and can fill up. The real log and the real history run on its three
// folders. Only soma.db has a stand-in, since bbolt needs a real file.
type drive struct {
	host *host
	size int64
	// crowded is a full disk that still has the room that was set aside for alarms. On a full one, that is used up too.
	crowded, full bool
	// wasLost is set once a fault has wiped it.
	wasLost bool
	// liesOfAlarms and liesOfBlocks make it report those writes long before they would survive a crash.
	liesOfAlarms, liesOfBlocks bool

	alarms                   *alarmFile
	latest, history, logbook *folder
	old                      *oldHistory // nil for none
}

func newDrive(h *host) *drive {
	d := &drive{host: h, size: 1 << 30}
	d.wipe()
	return d
}

func (d *drive) wipe() {
	d.alarms = &alarmFile{drive: d, worker: worker{host: d.host}}
	d.latest = newFolder(d)
	d.history = newFolder(d)
	d.logbook = newFolder(d)
	d.old = nil
}

// mount opens the drive as package statedir opens a state folder.
func (d *drive) mount() *core.Disk {
	latest := &segment.Store{Folder: d.latest, Worker: &d.latest.worker}
	history := &segment.Store{Folder: d.history, Worker: &d.history.worker}
	logbook := &segment.Store{Folder: d.logbook, Worker: &d.logbook.worker}
	must(0, latest.Recover())
	must(0, history.Recover())
	must(0, logbook.Recover())
	disk := &core.Disk{Alarms: d.alarms, Latest: must(logfile.Open(latest)), History: history, Logbook: logbook}
	if d.old != nil {
		disk.Old = d.old
	}
	return disk
}

func (d *drive) crash(powerLost bool) {
	d.alarms.crash()
	d.latest.crash(powerLost)
	d.history.crash(powerLost)
	d.logbook.crash(powerLost)
}

// worker is a segment.Worker that takes up to 30 ms for each job.
type worker struct {
	host   *host
	jobs   []func()
	freeAt time.Duration
}

func (w *worker) Do(_ mono.Time, work func(), done func(mono.Time)) {
	h := w.host
	w.jobs = append(w.jobs, work)
	w.freeAt = max(w.freeAt, h.now()) + h.between(time.Millisecond, 30*time.Millisecond)
	h.later(w.freeAt-h.now(), func(now mono.Time) {
		w.jobs = w.jobs[1:]
		work()
		done(now)
	})
}

// stop drops all jobs. It returns the one that was under way, or nil.
func (w *worker) stop() (underWay func()) {
	if len(w.jobs) > 0 {
		underWay = w.jobs[0]
	}
	*w = worker{host: w.host}
	return underWay
}

// alarmFile stands in for soma.db.
type alarmFile struct {
	journal.Memory
	drive  *drive
	worker worker
}

func (*alarmFile) Durable() bool { return true }

func (a *alarmFile) Commit(now mono.Time, b journal.Batch, done func(mono.Time, error)) {
	var err error
	a.worker.Do(now, func() { err = a.write(b) }, func(now mono.Time) { done(now, err) })
}

func (a *alarmFile) write(b journal.Batch) error {
	switch {
	case a.drive.full:
		return syscall.ENOSPC
	case a.drive.liesOfAlarms:
		a.drive.host.later(lateBy, func(mono.Time) { a.Apply(b) })
	default:
		a.Apply(b)
	}
	return nil
}

// crash leaves the batch that was being written either whole or absent.
func (a *alarmFile) crash() {
	if write := a.worker.stop(); write != nil && a.drive.host.random.IntN(2) == 0 {
		write()
	}
}
