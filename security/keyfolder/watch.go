package keyfolder

import (
	"os"
	"time"

	"github.com/soma-ndn/soma/security/trust"
)

// settled is how old a change must be for its time to tell it from the next, on any file system.
const settled = 3 * time.Second

// Watch tells what has changed in a folder. Its first answers are all that the folder has.
type Watch struct {
	Folder
	stamps map[string]time.Time
	seen   map[string]bool
}

// Watch starts watching the folder.
func (f Folder) Watch() *Watch { return &Watch{f, map[string]time.Time{}, map[string]bool{}} }

func (w *Watch) mayHaveChanged(name string) bool {
	info, err := os.Stat(w.path(name))
	if err != nil || info.ModTime().Equal(w.stamps[name]) {
		return false
	}
	if time.Since(info.ModTime()).Abs() > settled {
		w.stamps[name] = info.ModTime()
	}
	return true
}

// Successor returns the folder's key if that is no longer the one in use, or else nil.
func (w *Watch) Successor(inUse *trust.Identity) (*trust.Identity, error) {
	if !w.mayHaveChanged(memberFile) {
		return nil, nil
	}
	id, err := w.Member()
	if err != nil || id.ID == inUse.ID {
		return nil, err
	}
	return id, nil
}

// Statements returns those that it has not returned before, unverified.
func (w *Watch) Statements() (wires [][]byte, err error) {
	if w.mayHaveChanged(ledgerDir) {
		err = w.each(ledgerDir, w.seen, func(s *trust.Statement) error {
			wires = append(wires, s.Wire)
			return nil
		})
	}
	return wires, err
}
