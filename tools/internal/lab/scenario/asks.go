package scenario

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/tools/internal/each"
)

const minEvery = 10 * time.Millisecond

func (r *reader) readAsks(n, root textfile.Node) {
	if r.err == nil && r.skips(n) {
		r.addAsks(root, r.usualAskers(), r.streams, Ask{Every: time.Second, To: r.Duration})
	}
	for _, item := range r.items(n, MaxAsks, "asks") {
		f := r.fields(item, "node", "stream", "every", "random", "from", "to")
		ask := Ask{Every: time.Second}
		get(r, f["every"], &ask.Every, atLeast(minEvery))
		get(r, f["random"], &ask.Random, units.ParseBool)
		ask.From, ask.To = r.window(f, 0)
		nodes := r.nodes(f["node"])
		streams := r.askedStreams(f["stream"])
		for _, node := range nodes {
			if !r.runs(node, ask.From, ask.To) {
				r.fail(f["node"], "%s is not running from %v to %v, so it cannot ask", node.Name, ask.From, ask.To)
			}
		}
		if !f.has("node") {
			nodes = r.usualAskers()
		}
		switch {
		case len(nodes) == 0:
			r.fail(item, `there is no gateway or cognitive node to ask; name a "node"`)
		case len(streams) == 0:
			r.fail(item, "there is no stream to ask for; give a node a sensor")
		}
		r.addAsks(item, nodes, streams, ask)
	}
}

// usualAskers returns the gateways, or the cognitive nodes if there is no gateway.
func (r *reader) usualAskers() []*Node {
	if gateways := r.withRole(config.Gateway); len(gateways) > 0 {
		return gateways
	}
	return r.withRole(config.Cognitive)
}

func (r *reader) withRole(role config.Role) (nodes []*Node) {
	for i := range r.Nodes {
		if r.Nodes[i].Role == role {
			nodes = append(nodes, &r.Nodes[i])
		}
	}
	return nodes
}

// askedStreams returns the streams under the prefixes that n lists, or all streams if it lists none.
func (r *reader) askedStreams(n textfile.Node) []ndn.Name {
	if r.skips(n) {
		return r.streams
	}
	var prefixes []ndn.Name
	for _, item := range r.values(n, true) {
		var prefix ndn.Name
		get(r, item, &prefix, parsePrefix)
		if r.err == nil && !slices.ContainsFunc(r.streams, func(s ndn.Name) bool { return s.HasPrefix(prefix) }) {
			r.fail(item, "no sensor publishes %s, or anything under it; the streams are %s", prefix, listNames(r.streams))
		}
		prefixes = append(prefixes, prefix)
	}
	return each.Where(r.streams, func(s ndn.Name) bool { return slices.ContainsFunc(prefixes, s.HasPrefix) })
}

func (r *reader) addAsks(at textfile.Node, nodes []*Node, streams []ndn.Name, ask Ask) {
	if total := len(r.Asks) + len(nodes)*len(streams); total > MaxAsks {
		r.fail(at, `there would be %d pairs of a node and a stream that it asks for, and %d is the most; choose fewer under "asks"`, total, MaxAsks)
		return
	}
	for _, node := range nodes {
		for _, stream := range streams {
			ask.Node, ask.Stream = node.Name, stream
			r.Asks = append(r.Asks, ask)
		}
	}
}

// window reads the keys "from" and "to". They default to start and to the scenario's end.
func (r *reader) window(f fields, start time.Duration) (from, to time.Duration) {
	from, to = start, r.Duration
	get(r, f["from"], &from, parseTime)
	get(r, f["to"], &to, parseTime)
	switch {
	case f.has("to") && to > r.Duration:
		r.fail(f["to"], "%v is after the end, at %v; make it earlier, or the duration longer", to, r.Duration)
	case f.has("to") && from >= to:
		r.fail(f["to"], `"to" must be after "from", which is %v`, from)
	case f.has("from") && from >= to:
		r.fail(f["from"], "%v is not before the end, at %v; make it earlier, or the duration longer", from, r.Duration)
	}
	return from, to
}

// listNames is listSome for NDN names.
func listNames(names []ndn.Name) string { return listSome(each.Map(names, ndn.Name.String)) }
