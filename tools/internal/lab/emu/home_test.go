package emu

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
)

func TestAFolderIsClearedUpOnlyOnceItsOwnerHasGone(t *testing.T) {
	e := &Emulation{id: "killed", home: plan.Home(filepath.Join(t.TempDir(), "killed"))}
	owner, err := lock(e.home)
	testkit.Check(t, err)
	testkit.Equal(t, e.sweep(), errLocked)

	testkit.Check(t, owner.Close())
	found, err := e.Down()
	testkit.Check(t, err)
	testkit.Equal(t, found, true)
	_, err = os.Stat(string(e.home))
	testkit.Equal(t, os.IsNotExist(err), true)
}
