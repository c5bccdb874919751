package emu

import (
	"os"
	"path/filepath"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// ledgerFolder is where a key folder has its certificates.
const ledgerFolder = "ledger"

// enrol does what soma keys create, enrol and join would do for a scenario's members. Each node also gets all the
// certificates, as in a network that has been running for a while.
func enrol(home plan.Home, s *scenario.Scenario) error {
	members, err := s.Members()
	if err != nil {
		return err
	}
	folder := keyfolder.Folder(home.RootKeys())
	if _, err := folder.Create(ndn.MustName(scenario.Network)); err != nil {
		return err
	}
	root, err := folder.Root()
	if err != nil {
		return err
	}
	for _, m := range members {
		invitation, err := root.Invite(m.Holder, m.Terms)
		if err != nil {
			return err
		}
		if _, err := keyfolder.Folder(home.Keys(m.Node, m.Sensor)).Join(invitation); err != nil {
			return err
		}
		for _, prefix := range m.Grants {
			if err := root.Grant(m.Holder, trust.Grant{Prefix: prefix, Allows: true}); err != nil {
				return err
			}
		}
	}
	for _, n := range s.Nodes {
		if err := shareLedger(home.RootKeys(), home.Keys(n.Name, 0)); err != nil {
			return err
		}
	}
	return nil
}

// shareLedger gives one key folder the certificates of another. It makes hard links, because the copies grow with the square
// of the network, and each would wait for the disk. A ledger's files are never changed in place, so the folders stay independent.
func shareLedger(from, to string) error {
	from, to = filepath.Join(from, ledgerFolder), filepath.Join(to, ledgerFolder)
	files, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := os.Link(filepath.Join(from, file.Name()), filepath.Join(to, file.Name())); err != nil && !os.IsExist(err) {
			return err
		}
	}
	return nil
}
