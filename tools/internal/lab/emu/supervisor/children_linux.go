package supervisor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"syscall"
)

// children starts processes, and is the only code that waits for them. The supervisor inherits every orphan in its namespace
// and must reap those, and a second waiter would lose its own children to that.
type children struct {
	mu     sync.Mutex
	living map[int]*child
}

type child struct {
	pid   int
	ended chan struct{}
	// status is set once it has ended.
	status syscall.WaitStatus
}

func newChildren() *children {
	c := &children{living: map[int]*child{}}
	deaths := make(chan os.Signal, 1)
	signal.Notify(deaths, syscall.SIGCHLD)
	go func() {
		for range deaths {
			c.mu.Lock()
			c.reap(syscall.WNOHANG)
			c.mu.Unlock()
		}
	}()
	return c
}

// reap collects the processes that have ended. The caller holds the lock. With options of 0 it waits for them all.
func (c *children) reap(options int) {
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, options, nil)
		if pid <= 0 && !errors.Is(err, syscall.EINTR) {
			return
		}
		if ours := c.living[pid]; ours != nil {
			ours.status = status
			close(ours.ended)
			delete(c.living, pid)
		}
	}
}

// start starts a command. Its standard streams must be files, since nothing calls its Wait to copy them.
func (c *children) start(cmd *exec.Cmd) (*child, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	started := &child{pid: cmd.Process.Pid, ended: make(chan struct{})}
	c.living[started.pid] = started
	return started, cmd.Process.Release()
}

// signal sends a signal to a child's process group, if the child is still running.
func (c *children) signal(to *child, s syscall.Signal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.living[to.pid] == to {
		_ = syscall.Kill(-to.pid, s) // it may be just ending
	}
}

// killAll ends every other process of the PID namespace. It never releases the lock, so none can start again.
func (c *children) killAll() {
	c.mu.Lock()
	_ = syscall.Kill(-1, syscall.SIGKILL)
	c.reap(0)
}

func (c *child) running() bool {
	select {
	case <-c.ended:
		return false
	default:
		return true
	}
}

// exitCode follows the shell's convention, in which a signal gives 128 and its number.
func (c *child) exitCode() int {
	if c.status.Signaled() {
		return 128 + int(c.status.Signal())
	}
	return c.status.ExitStatus()
}

func (c *child) fate() string {
	if c.status.Signaled() {
		return c.status.Signal().String()
	}
	return fmt.Sprint("exit code ", c.exitCode())
}
