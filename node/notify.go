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

// notify runs the on-alarm command for each alarm, one at a time, until it succeeds.
// That is remembered on disk, so a crash can make it run twice but never not at all.
func (n *Node) notify() {
	failed, pause := map[string]bool{}, minRetry
	var retry <-chan time.Time
	for {
		var next alarm.Report
		var notified func(mono.Time)
		var command string
		n.withLock(func(now mono.Time) {
			if command = n.config.OnAlarm; command != "" {
				next, notified = n.lock.core.Mesh.Custody.NextToNotify(now, func(name ndn.Name) bool { return failed[string(name)] })
			}
		})
		if notified != nil && n.life.Err() == nil {
			if err := n.runCommand(command, next); err != nil {
				n.host.Log.Error("the on-alarm command failed, and will be run again", "alarm", next.Name, "error", err)
				failed[string(next.Name)] = true
			} else {
				n.withLock(notified)
			}
			continue
		}
		if len(failed) == 0 {
			pause = minRetry
		} else if retry == nil {
			retry, pause = time.After(pause), min(2*pause, maxRetry)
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

// runCommand passes the alarm on standard input only. Its text comes from the
// network, and must never reach a shell.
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
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &input, os.Stdout, os.Stderr, time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd.Run()
}
