package policy

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// settle is long enough for routes to spread, and for a journal to be written.
const settle = time.Minute

// member is a node with a Policy, and stands in for its store.
type member struct {
	meshtest.NopListener
	*meshtest.Node
	policy *Policy
	own    cs.Config
	// prefixes are those of the store's rules.
	prefixes []string
	// changes counts the store's rankings since the node started.
	changes int
	// sawInfoAlone is set once a gateway's Info has come without its policy.
	sawInfoAlone bool
}

func (m *member) OnNode(now mono.Time, n *routing.Node) {
	m.sawInfoAlone = m.sawInfoAlone || n.Info.HasPolicy && len(n.Policy()) == 0
	m.policy.OnNode(now, n)
}

func (m *member) SetRanking(rules []cs.Rule, _ map[ndn.Class]float64) {
	m.changes++
	m.prefixes = nil
	for _, rule := range rules {
		m.prefixes = append(m.prefixes, rule.Prefix.String())
	}
}

func rulesFor(prefixes ...string) (c cs.Config) {
	for _, prefix := range prefixes {
		c.Rules = append(c.Rules, cs.Rule{Prefix: ndn.MustName(prefix), Class: ndn.Periodic})
	}
	return c
}

func add(net *meshtest.Network, name string, role meshtest.Role, prefixes ...string) *member {
	m := &member{own: rulesFor(prefixes...)}
	m.Node = net.Add(name, role, func(n *meshtest.Node) {
		var err error
		m.policy, err = Open(n.Router, m, n.Journal)
		testkit.Check(net, err)
		testkit.Check(net, m.policy.Configure(net.Now(), m.own))
		m.changes = 0
		n.Listener = m
	})
	return m
}

// adopted returns a hub that has adopted and saved a rule for /ward.
func adopted(t *testing.T) (net *meshtest.Network, gateway, hub *member) {
	net = meshtest.New(t)
	gateway = add(net, "/gateway", meshtest.Gateway, "/ward")
	hub = add(net, "/hub", meshtest.Collector, "/own")
	net.Connect(hub.Node, gateway.Node)
	net.Pass(settle)
	testkit.Equal(t, hub.prefixes, []string{"/ward", "/own"})
	return net, gateway, hub
}

func TestAPolicyOutlastsARestartWhileCutOffUntilTheGatewaySaysOtherwise(t *testing.T) {
	for _, later := range [][]string{{"/clinic"}, nil} {
		net, gateway, hub := adopted(t)
		link := net.Link(hub.Node, gateway.Node)
		link.Cut = true
		hub.Restart()
		gateway.own = rulesFor(later...)
		gateway.Restart()
		net.Pass(settle)
		testkit.Equal(t, hub.prefixes, []string{"/ward", "/own"})

		link.Cut = false
		net.Pass(settle)
		testkit.Equal(t, hub.prefixes, append(later, "/own"))
		hub.Restart()
		testkit.Equal(t, hub.prefixes, append(later, "/own"))
	}
}

func TestARunningGatewayWithdrawsItsPolicy(t *testing.T) {
	net, gateway, hub := adopted(t)
	testkit.Check(t, gateway.policy.Configure(net.Now(), cs.Config{}))
	net.Pass(settle)
	testkit.Equal(t, hub.prefixes, []string{"/own"})
}

func TestAGatewaysInfoThatComesBeforeItsPolicyChangesNothing(t *testing.T) {
	// A radio's pages are short, so a long policy comes in a later page than the Info.
	var long []string
	for letter := 'a'; letter <= 'z'; letter++ {
		long = append(long, "/hospital/east-wing/third-floor/ward/"+string(letter))
	}
	net := meshtest.New(t)
	gateway := add(net, "/gateway", meshtest.Gateway, long...)
	hub := add(net, "/hub", meshtest.Collector)
	net.Radio(hub.Node, gateway.Node)
	net.Link(hub.Node, gateway.Node).Delay = 50 * time.Millisecond
	net.Pass(settle)

	hub.Restart()
	for _, alsoGateway := range []bool{false, true} {
		if alsoGateway {
			gateway.Restart()
		}
		hub.sawInfoAlone = false
		net.Pass(settle)
		testkit.Equal(t, hub.sawInfoAlone, true)
		testkit.Equal(t, hub.changes, 0)
		testkit.Equal(t, hub.prefixes, long)
	}
}

func TestANodeThatBecomesAGatewayForgetsWhatItHadAdopted(t *testing.T) {
	net, gateway, hub := adopted(t)
	gateway.Crash()
	hub.Role = meshtest.Gateway
	hub.Restart()
	testkit.Equal(t, hub.prefixes, []string{"/own"})
	hub.Journal.Touch(net.Now()) // A real node saves its incarnation at each start.
	net.Pass(settle)
	hub.Role = meshtest.Collector
	hub.Restart()
	testkit.Equal(t, hub.prefixes, []string{"/own"})
}
