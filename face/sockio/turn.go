package sockio

import (
	"errors"
	"os"
	"sync"
	"syscall"
)

// Turn lets a goroutine whose socket is flooded yield to goroutines whose input has just come.
// runtime.Gosched is not enough: Go polls sockets only when no goroutine can run, or from its
// monitor thread, at most every 10 ms. So Turn writes a byte to a pipe and waits to read it.
// That forces a poll, which wakes every goroutine whose socket is ready.
type Turn struct {
	mu       sync.Mutex
	from, to *os.File
	raw      syscall.RawConn
	writeFD  uintptr
	token    [1]byte
	sent     bool
	attempt  func(fd uintptr) bool
}

// NewTurn opens the pipe.
func NewTurn() (t *Turn, err error) {
	t = new(Turn)
	if t.from, t.to, err = os.Pipe(); err != nil {
		return nil, err
	}
	if t.raw, err = t.from.SyscallConn(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	t.writeFD = t.to.Fd()
	t.attempt = func(fd uintptr) bool {
		// The first attempt of a Pass writes the byte and asks to wait. The second reads it.
		if !t.sent {
			_, err := write(t.writeFD, t.token[:])
			t.sent = err == nil
			return !t.sent
		}
		t.sent = false
		_, _ = read(fd, t.token[:])
		return true
	}
	return t, nil
}

// Pass returns once the goroutines whose sockets are ready have been woken. It is safe
// for concurrent use, and does nothing after Close.
func (t *Turn) Pass() {
	t.mu.Lock()
	defer t.mu.Unlock()
	_ = t.raw.Read(t.attempt)
}

// Close releases the pipe.
func (t *Turn) Close() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return errors.Join(t.from.Close(), t.to.Close())
}
