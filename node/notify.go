package node

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
)

// notifyTimeout bounds one run of the command, and one request to the webhook.
const notifyTimeout = 30 * time.Second

// notifier tells one sink of the alarms of one priority, one at a time. Each has a goroutine,
// so that neither a slow sink nor a flood of lesser alarms can hold up an urgent one.
type notifier struct {
	node     *Node
	sink     desk.Sink
	priority alarm.Priority
	wake     chan struct{}
}

func (n *Node) newNotifiers() (all []*notifier) {
	for _, sink := range []desk.Sink{desk.Command, desk.Webhook} {
		for _, priority := range alarm.Priorities() {
			all = append(all, &notifier{node: n, sink: sink, priority: priority, wake: make(chan struct{}, 1)})
		}
	}
	return all
}

func (n *Node) startNotifiers() {
	for _, each := range n.notifiers {
		n.running.Go(each.run)
	}
}

func (n *Node) wakeNotifiers() {
	for _, each := range n.notifiers {
		signal(each.wake)
	}
}

func (nf *notifier) run() {
	n := nf.node
	for n.life.Err() == nil {
		wait, isIdle := nf.notifyNext()
		if !isIdle {
			continue
		}
		select {
		case <-nf.wake:
		case <-wait:
		case <-n.life.Done():
		}
	}
}

// notifyNext makes one notification. If none is due, it returns a channel that fires when one will be, or else nil.
func (nf *notifier) notifyNext() (wait <-chan time.Time, isIdle bool) {
	n := nf.node
	var next *desk.Notification
	var command string
	var hook webhook
	n.withLock(func(now mono.Time) {
		var again mono.Time
		next, again = n.lock.core.Mesh.Desk.Next(now, nf.sink, nf.priority)
		if next == nil && again != mono.Never {
			wait = time.After(again.Sub(now))
		}
		command = n.config.OnAlarm
		hook = webhook{url: n.config.Webhook, token: n.services.webhookToken}
	})
	if next == nil {
		return wait, true
	}
	ctx, cancel := context.WithTimeout(n.life, notifyTimeout)
	defer cancel()
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(next.Report)
	failure := "the on-alarm command failed, and will be run again"
	switch {
	case err != nil:
	case nf.sink == desk.Command:
		err = runCommand(ctx, command, &body)
	default:
		err = hook.post(ctx, &body)
		failure = "the webhook failed, and will be called again"
	}
	if err != nil && n.life.Err() == nil {
		n.host.Log.Error(failure, "alarm", next.Name, "error", err)
	}
	n.withLock(func(now mono.Time) { n.lock.core.Mesh.Desk.Settle(now, next, err == nil) })
	return nil, false
}

// runCommand passes the alarm on standard input only, because the alarm's text comes from the
// network and must never reach a shell. A command that takes too long is killed with its children.
func runCommand(ctx context.Context, command string, alarm io.Reader) error {
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", command)
	cmd.Stdin = alarm
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.WaitDelay = time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd.Run()
}
