package keyfolder

import (
	"os"
	"time"

	"github.com/soma-ndn/soma/security/trust"
)

// settled is longer than the coarsest step of a file system's modification times. A file that
// changed more recently could change again without getting a new time, so it is read again.
const settled = 3 * time.Second

// Watch reports what has changed in a folder. The first call of each method reports all that the folder has.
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

// Successor returns the folder's key if it differs from the key in use, and otherwise nil.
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

// Statements returns the ledger's statements that it has not returned before. They are not verified.
func (w *Watch) Statements() (wires [][]byte, err error) {
	if w.mayHaveChanged(ledgerDir) {
		err = w.each(ledgerDir, w.seen, func(s *trust.Statement) error {
			wires = append(wires, s.Wire)
			return nil
		})
	}
	return wires, err
}
