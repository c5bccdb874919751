package cli

import "testing"

func TestUsersAreAddedListedAndRemovedInAFile(t *testing.T) {
	sh := newShell(t)
	file := " --file " + sh.path("users.json")
	sh.fails(exitUsage, "users add ann"+file, "--prefix / for all")
	sh.fails(exitUsage, "users add ann --prefix /a,/b"+file, "its own --prefix")
	sh.prints("users add ann --prefix /a --prefix /b --json"+file, `"may":"view"`, `"token":"soma_`)
	sh.prints("users add ben --prefix / --may administer"+file, "soma_")
	sh.fails(exitFailed, "users add ben --prefix /"+file, "already")
	sh.prints("users"+file, "ann view /a, /b", "ben administer all wearers")
	sh.prints("users remove ann"+file, "removed the user ann")
	sh.fails(exitFailed, "users remove ann"+file, "has no user")
}
