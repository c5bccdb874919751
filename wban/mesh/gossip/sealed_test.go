package gossip

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func TestOnlyMembersWithKeysInForceGossip(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		ward := trusttest.New(1)
		keys := []*trust.Identity{ward.Key("/a", trust.Node), ward.Key("/b", trust.Node), ward.Key("/c", trust.Node), trusttest.New(2).Key("/d", trust.Node)}
		var all []*port
		for i, key := range keys {
			all = append(all, n.startWith(t, key.Holder.String(), i+1, trusttest.Guard(key)))
		}
		a, b, c, foreign, keyless := all[0], all[1], all[2], all[3], n.start(t, "/e", 5)
		agree(t, 10*time.Second, "/a:1 /b:2 /c:3", a, b, c)
		revocation := []*trust.Statement{ward.Revocation(keys[2])}
		a.Rekey(ward.Key("/a", trust.Node), revocation)
		b.Rekey(keys[1], revocation)
		time.Sleep(2 * time.Minute)
		agree(t, 0, "/a:1 /b:2", a, b)
		agree(t, 0, "/c:3", c)
		agree(t, 0, "/d:4", foreign)
		agree(t, 0, "/e:5", keyless)

		b.crash()
		b = n.startWith(t, "/b", 2, trusttest.Guard(ward.Key("/b", trust.Node)))
		b.Rekey(b.sealed.guard.Self, revocation)
		time.Sleep(2 * time.Minute)
		agree(t, 0, "/a:1 /b:2", a, b)
	})
}
