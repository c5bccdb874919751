package node

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

const (
	commandTimeout = 30 * time.Second
	// A command that fails is run again after a pause that doubles between these.
	minRetry, maxRetry = time.Second, 5 * time.Minute
)

// notify runs the on-alarm command for each alarm, one at a time, and repeats it until it succeeds.
// The success is saved afterwards, so a crash can make the command run twice but cannot skip it.
func (n *Node) notify() {
	failed := map[string]bool{} // These alarms wait for the next retry.
	pause := minRetry
	var retry <-chan time.Time
	for {
		if n.notifyNext(failed) {
			continue
		}
		if len(failed) == 0 {
			pause = minRetry
		} else if retry == nil {
			retry = time.After(pause)
			pause = min(2*pause, maxRetry)
		}
		select {
		case <-n.alarmed:
		case <-retry:
			retry = nil
			clear(failed)
		case <-n.life.Done():
			return
		}
	}
}

// notifyNext runs the command for one alarm that is not in failed, and reports whether there was one.
func (n *Node) notifyNext(failed map[string]bool) bool {
	var command string
	var next alarm.Report
	var markNotified func(mono.Time)
	n.withLock(func(now mono.Time) {
		command = n.config.OnAlarm
		if command != "" {
			next, markNotified = n.lock.core.Mesh.Custody.NextToNotify(now, func(name ndn.Name) bool { return failed[string(name)] })
		}
	})
	if markNotified == nil || n.life.Err() != nil {
		return false
	}
	if err := n.runCommand(command, next); err != nil {
		n.host.Log.Error("the on-alarm command failed, and will be run again", "alarm", next.Name, "error", err)
		failed[string(next.Name)] = true
	} else {
		n.withLock(markNotified)
	}
	return true
}

// runCommand passes the alarm on standard input only, because the alarm's text comes from the
// network and must never reach a shell. A command that takes too long is killed with its children.
func (n *Node) runCommand(command string, alarm alarm.Report) error {
	var input bytes.Buffer
	encoder := json.NewEncoder(&input)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(alarm); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(n.life, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", command)
	cmd.Stdin = &input
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.WaitDelay = time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd.Run()
}
