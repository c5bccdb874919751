package node

import (
	"context"
	"time"

	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// callTimeout bounds the wait for the node's lock and its disk. A client of the socket waits as long.
const callTimeout = 2 * time.Second

// API returns the node's management, for callers in this process.
func (n *Node) API() api.Node { return localAPI{n} }

// localAPI runs the Manager's typed methods with the node's lock held.
type localAPI struct{ node *Node }

func (a localAPI) Status(ctx context.Context) (api.Status, error) {
	return plain(ctx, a.node, (*mgmt.Manager).Status)
}

func (a localAPI) Members(ctx context.Context) (api.Members, error) {
	return plain(ctx, a.node, (*mgmt.Manager).Members)
}

func (a localAPI) Topology(ctx context.Context) (members.Topology, error) {
	return plain(ctx, a.node, (*mgmt.Manager).Topology)
}

func (a localAPI) Alarms(ctx context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).Alarms, filter)
}

func (a localAPI) Rules(ctx context.Context, q nodecall.NameRequest) (api.Rules, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).Rules, q)
}

func (a localAPI) List(ctx context.Context, q nodecall.ListRequest) (nodecall.Page, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).List, q)
}

func (a localAPI) Recent(ctx context.Context, q api.CountRequest) (nodecall.Page, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).Recent, q)
}

func (a localAPI) Ranking(ctx context.Context, q api.CountRequest) (api.Ranking, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).Ranking, q)
}

func (a localAPI) History(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).History, q)
}

func (a localAPI) Hubs(ctx context.Context, q backlog.Request) (backlog.List, error) {
	return immediate(ctx, a.node, (*mgmt.Manager).Hubs, q)
}

func (a localAPI) Events(ctx context.Context, q follow.Request) (follow.Page, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).Events, q)
}

// Publish signs with the node's own key, which must therefore cover the wearer.
func (a localAPI) Publish(ctx context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error) {
	return a.node.intake.Store(ctx, wearer, batch)
}

func (a localAPI) Acknowledge(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).Acknowledge, act)
}

func (a localAPI) End(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).End, act)
}

func (a localAPI) Pause(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).Pause, act)
}

func (a localAPI) SetRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).SetRule, act)
}

func (a localAPI) RemoveRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return deferred(ctx, a.node, (*mgmt.Manager).RemoveRule, act)
}

// plain calls a method that takes no request.
func plain[Answer any](ctx context.Context, n *Node, method func(*mgmt.Manager, mono.Time) Answer) (Answer, error) {
	return manage(ctx, n, func(m *mgmt.Manager, now mono.Time, done func(mono.Time, Answer, error)) {
		done(now, method(m, now), nil)
	})
}

// immediate calls a method that returns its answer.
func immediate[Request, Answer any](ctx context.Context, n *Node, method func(*mgmt.Manager, mono.Time, Request) Answer, q Request) (Answer, error) {
	return plain(ctx, n, func(m *mgmt.Manager, now mono.Time) Answer { return method(m, now, q) })
}

// deferred calls a method that may have to wait for the disk.
func deferred[Request, Answer any](ctx context.Context, n *Node, method func(*mgmt.Manager, mono.Time, Request, func(mono.Time, Answer, error)), q Request) (Answer, error) {
	return manage(ctx, n, func(m *mgmt.Manager, now mono.Time, done func(mono.Time, Answer, error)) { method(m, now, q, done) })
}

// manage runs start with the node's lock held, and waits until the done that start is given has been called.
//
// A goroutine of its own takes the lock, so that the caller can give up on a node that hangs, as
// /healthz must. One such goroutine runs at a time, so they cannot pile up.
func manage[Answer any](ctx context.Context, n *Node, start func(*mgmt.Manager, mono.Time, func(mono.Time, Answer, error))) (Answer, error) {
	type result struct {
		answer Answer
		err    error
	}
	results := make(chan result, 1)
	done := func(_ mono.Time, answer Answer, err error) { results <- result{answer, err} }
	run := func(now mono.Time) {
		if n.life.Err() != nil {
			results <- result{err: client.ErrNoAnswer}
			return
		}
		n.lock.core.Manage(now, func(m *mgmt.Manager) { start(m, now, done) })
	}

	ctx, cancel := context.WithTimeoutCause(ctx, callTimeout, client.ErrNoAnswer)
	defer cancel()
	select {
	case n.managing <- struct{}{}:
		go func() {
			n.withLock(run)
			<-n.managing
		}()
	case <-ctx.Done():
	}
	select {
	case r := <-results:
		return r.answer, r.err
	case <-ctx.Done():
		return *new(Answer), context.Cause(ctx)
	}
}
