// Package localuser tells which user of this host has made a TCP connection over loopback,
// and whether that user is trusted. A TCP port has no file permissions, so a server uses this
// package to admit the same users who could open the node's Unix socket.
package localuser

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"slices"
	"strconv"
)

// Policy says who is trusted beside root and this process's own user.
type Policy struct {
	// Mode and Group are those of a Unix socket. Whoever could open that is trusted.
	Mode  fs.FileMode
	Group int
}

// Identify returns the user at the far end of a connection, or an error if that user is not
// trusted. The user is nil if the system does not tell, and the policy trusts anyone.
func (p Policy) Identify(near, far net.Addr) (*uint32, error) {
	id, err := ownerOfFarEnd(near, far)
	anyone := p.Mode&0o002 != 0
	switch {
	case err != nil && anyone:
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("cannot tell which user has connected: %w", err)
	case anyone, id == 0, int(id) == os.Geteuid(), p.Mode&0o020 != 0 && isMember(id, p.Group):
		return &id, nil
	}
	return nil, fmt.Errorf("user %d may not open the node's socket", id)
}

func ownerOfFarEnd(near, far net.Addr) (uint32, error) {
	nearTCP, nearOK := near.(*net.TCPAddr)
	farTCP, farOK := far.(*net.TCPAddr)
	if !nearOK || !farOK || !farTCP.IP.IsLoopback() {
		return 0, errors.New("it is not TCP over loopback")
	}
	return ownerOf(farTCP, nearTCP)
}

// isMember looks the user up in the host's user database. A user who is not listed is in no group.
func isMember(id uint32, group int) bool {
	account, err := user.LookupId(strconv.FormatUint(uint64(id), 10))
	if err != nil {
		return false
	}
	groups, _ := account.GroupIds()
	return slices.Contains(groups, strconv.Itoa(group))
}
