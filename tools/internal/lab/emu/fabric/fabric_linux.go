package fabric

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// Fabric is a network with no nodes running on it. It has one owner, and lasts as long as the process.
type Fabric struct {
	plan       *plan.Plan
	namespaces map[string]*namespace
	links      []*link
	// flags are what each node's soma run needs, to use its links.
	flags    map[string][]string
	segments map[string]*segment // by switch

	netem, blackhole bool
	wire             *wire
	air              *air
}

type link struct {
	scenario.Link
	number int
	model  string
	ends   [2]end
	// setCut makes it drop all frames, with no sign of that at either end; or stop doing so.
	setCut func(cut bool) error
}

// Build makes the namespaces and the links.
func Build(p *plan.Plan) (f *Fabric, err error) {
	f = &Fabric{plan: p, namespaces: map[string]*namespace{}, flags: map[string][]string{}, segments: segmentsOf(p)}
	if f.wire, err = newWire(); err != nil {
		return nil, fmt.Errorf("cannot make a network namespace: %w", err)
	}
	f.blackhole = f.wire.has(blackhole(loopback()))
	f.netem = p.Shaping != plan.ModelUser && f.blackhole && f.wire.has(netem(loopback(), scenario.Shape{}))
	if p.Shaping == plan.ModelNetem && !f.netem {
		return nil, errors.New("this kernel has no netem; load it with modprobe sch_netem, or leave the link model to be chosen")
	}
	for _, n := range p.Nodes {
		if f.namespaces[n.Name], err = newNamespace(); err != nil {
			return nil, fmt.Errorf("cannot make the namespace of %s: %w", n.Name, err)
		}
	}
	for _, name := range p.Switches {
		if err := f.addSwitch(name); err != nil {
			return nil, fmt.Errorf("cannot make the switch %s, which needs the kernel's bridge module: %w", name, err)
		}
	}
	f.air = newAir(p.Radio, f.random(len(p.Links), 0))
	for number, described := range p.Links {
		l := &link{Link: described, number: number}
		if err := f.add(l); err != nil {
			return nil, fmt.Errorf("cannot make the link between %s and %s: %w", l.A, l.B, err)
		}
		f.links = append(f.links, l)
	}
	go f.wire.run()
	return f, nil
}

// random gives each direction of each link draws of its own.
func (f *Fabric) random(link, direction int) *rand.Rand {
	return rand.New(rand.NewPCG(f.plan.Seed, uint64(2*link+direction)))
}

func (f *Fabric) addSwitch(name string) error {
	ns, err := newNamespace()
	if err != nil {
		return err
	}
	f.namespaces[name], ns.bridge = ns, &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "switch", TxQLen: -1}, MulticastSnooping: new(false)}
	if err := ns.LinkAdd(ns.bridge); err != nil {
		return err
	}
	return ns.LinkSetUp(ns.bridge)
}

func (f *Fabric) add(l *link) error {
	add := f.addWired
	if l.Transport == scenario.Wireless {
		add = f.addRadio
	}
	if err := add(l); err != nil || !l.Cut {
		return err
	}
	return l.setCut(true)
}

func (f *Fabric) addRadio(l *link) error {
	for i, node := range []string{l.A, l.B} {
		if l.ends[i].name = "radio"; f.flag(node, "--listen="+radioURI) {
			if err := f.air.tune(node, f.namespaces[node]); err != nil {
				return err
			}
		}
	}
	l.model, l.setCut = plan.ModelMedium, f.air.join(l.Link)
	return nil
}

// flag gives a node a flag, and reports whether that is new.
func (f *Fabric) flag(node, flag string) bool {
	if slices.Contains(f.flags[node], flag) {
		return false
	}
	f.flags[node] = append(f.flags[node], flag)
	return true
}

// Flags returns what a node's soma run needs, to use its links.
func (f *Fabric) Flags(node string) []string { return f.flags[node] }

// Within runs work in a node's namespace. The processes that it starts stay there.
func (f *Fabric) Within(node string, work func() error) error { return f.namespaces[node].within(work) }

// ErrNoLink is the error of SetCut for two that have none.
var ErrNoLink = errors.New("no link")

// SetCut cuts or heals the link between two nodes or switches.
func (f *Fabric) SetCut(a, b string, cut bool) error {
	var neighbours []string
	for _, l := range f.links {
		other, touches := map[string]string{l.A: l.B, l.B: l.A}[a]
		if !touches {
			continue
		}
		if neighbours = append(neighbours, other); other != b {
			continue
		}
		if l.Cut == cut {
			return nil
		}
		l.Cut = cut
		return l.setCut(cut)
	}
	if f.namespaces[a] == nil {
		return fmt.Errorf("%w joins %s and %s; no node or switch is named %[2]s", ErrNoLink, a, b)
	}
	return fmt.Errorf("%w joins %s and %s; %[2]s has links to %[4]s", ErrNoLink, a, b, cmp.Or(strings.Join(neighbours, ", "), "nothing"))
}

// Links describes them, in the plan's order.
func (f *Fabric) Links() []plan.Link {
	links := []plan.Link{}
	for _, l := range f.links {
		links = append(links, plan.Link{
			A: l.A, B: l.B, Transport: string(l.Transport), Model: l.model, Cut: l.Cut, Ends: [2]string{l.ends[0].String(), l.ends[1].String()},
		})
	}
	return links
}
