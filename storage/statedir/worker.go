package statedir

import "github.com/soma-ndn/soma/ndn/mono"

// queueLength is more jobs than a journal or an archive ever has waiting, so queueing never blocks.
const queueLength = 512

// WithLock runs a function with the lock of the node or the shim held.
type WithLock func(func(now mono.Time))

// worker is a segment.Worker with a goroutine of its own.
type worker struct {
	withLock      WithLock
	queue         chan func()
	stop, stopped chan struct{}
}

func startWorker(withLock WithLock) *worker {
	w := &worker{withLock: withLock, queue: make(chan func(), queueLength), stop: make(chan struct{}), stopped: make(chan struct{})}
	go w.run()
	return w
}

func (w *worker) run() {
	defer close(w.stopped)
	for {
		select {
		case job := <-w.queue:
			job()
		case <-w.stop:
			return
		}
	}
}

func (w *worker) Do(_ mono.Time, work func(), done func(mono.Time)) {
	w.queue <- func() {
		work()
		w.withLock(done)
	}
}

// close finishes the job in progress, and drops the rest. The caller must not hold the lock, which that job needs.
func (w *worker) close() {
	close(w.stop)
	<-w.stopped
}
