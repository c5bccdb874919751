package webuser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func names(uris ...string) (all []ndn.Name) {
	for _, uri := range uris {
		all = append(all, ndn.MustName(uri))
	}
	return all
}

func viewer(name string, prefixes ...string) Account {
	return Account{User: User{Name: name, May: View, Prefixes: names(prefixes...)}}
}

func newFile(t *testing.T) *File {
	f, err := Open(filepath.Join(t.TempDir(), "users.json"))
	testkit.Check(t, err)
	return f
}

func TestAFileHasNoTokenAndKeepsItsMode(t *testing.T) {
	f := newFile(t)
	for _, mode := range []os.FileMode{0o600, 0o640} {
		token, err := f.Add(viewer(fmt.Sprintf("u%o", mode), "/alice"))
		testkit.Check(t, err)
		text, err := os.ReadFile(f.Path())
		testkit.Check(t, err)
		testkit.Equal(t, strings.Contains(string(text), token), false)
		info, err := os.Stat(f.Path())
		testkit.Check(t, err)
		testkit.Equal(t, info.Mode(), mode)
		testkit.Check(t, os.Chmod(f.Path(), 0o640))
	}
}

func TestChangesAtOnceAreAllKept(t *testing.T) {
	f := newFile(t)
	var adding sync.WaitGroup
	for i := range 8 {
		adding.Go(func() { _, _ = f.Add(viewer(fmt.Sprint("u", i), "/")) })
	}
	adding.Wait()
	accounts, err := f.List()
	testkit.Check(t, err)
	testkit.Equal(t, len(accounts), 8)
}

func TestAUserWhoCouldBeMistakenIsRefused(t *testing.T) {
	f := newFile(t)
	_, err := f.Add(viewer("ann", "/"))
	testkit.Check(t, err)
	for complaint, account := range map[string]Account{
		"already": viewer("Ann", "/"), "is taken": viewer("Token", "/"), "bad name": viewer("ann (ben)", "/"),
		"no wildcard": viewer("ben", "/*/chest"), "from 1 to": viewer("ben"),
	} {
		_, err := f.Add(account)
		testkit.Fails(t, err, complaint)
	}
}

func TestASlipInAnEditedFileGivesNobodyMoreRights(t *testing.T) {
	f := newFile(t)
	token, err := f.Add(viewer("ann", "/alice"))
	testkit.Check(t, err)
	text, err := os.ReadFile(f.Path())
	testkit.Check(t, err)
	for _, edit := range [][2]string{{`"prefixes"`, `"prefix"`}, {`"/alice"`, ``}, {`"/alice"`, `""`}, {`"/alice"`, `null`}, {`"view"`, `"all"`}} {
		testkit.Check(t, os.WriteFile(f.Path(), []byte(strings.Replace(string(text), edit[0], edit[1], 1)), 0o600))
		_, known, err := f.Identify(token)
		testkit.Fails(t, err, "is not a file of users")
		testkit.Equal(t, known, false)
	}
}

func TestARequestIsNarrowedToTheUsersWearers(t *testing.T) {
	u := viewer("ann", "/ward/a/1", "/ward/a/2", "/home/3").User
	for asked, want := range map[string]string{"/": "/", "/ward": "/ward/a", "/home": "/home/3", "/home/3/hr": "/home/3/hr"} {
		got, err := u.Narrow(ndn.MustName(asked))
		testkit.Check(t, err)
		testkit.Equal(t, got.String(), want)
	}
	_, err := u.Narrow(ndn.MustName("/home/33"))
	testkit.Fails(t, err, "refused")
	_, err = User{}.Narrow(nil)
	testkit.Fails(t, err, "refused")
}

type nodeWithAlarms struct {
	api.Node
	alarms []alarm.Report
}

func (n nodeWithAlarms) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{Alarms: n.alarms}, nil
}

func TestASharedAlarmEndsForAUserWhoseWearersAreBack(t *testing.T) {
	node := nodeWithAlarms{alarms: []alarm.Report{
		{Name: ndn.MustName("/desk/alarm/v=1/seq=0"), Episode: "e", Active: true, Wearers: names("/alice", "/bob")},
		{Name: ndn.MustName("/desk/alarm/v=1/seq=1"), Episode: "e", Active: true, Wearers: names("/bob")},
	}}
	for prefix, want := range map[string][]bool{"/alice": {false}, "/bob": {true, true}, "/carol": nil} {
		list, err := Restrict(node, viewer("ann", prefix).User).Alarms(t.Context(), desk.Filter{})
		testkit.Check(t, err)
		var active []bool
		for _, a := range list.Alarms {
			active = append(active, a.Active)
		}
		testkit.Equal(t, active, want)
	}
}
