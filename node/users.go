package node

import (
	"fmt"
	"os"
	"os/user"
	"strconv"

	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/localuser"
)

// admins returns the IDs of the users who may change the node. It returns nil if all who can open the socket may.
func admins(cfg *config.Config) ([]uint32, error) {
	if cfg.Keys == "" && len(cfg.Admins) == 0 {
		return nil, nil
	}
	ids := []uint32{0, uint32(os.Geteuid())}
	for _, name := range cfg.Admins {
		if u, err := user.Lookup(name); err == nil {
			name = u.Uid
		}
		id, err := strconv.ParseUint(name, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("admin: this host has no user %q; use a name or a number", name)
		}
		ids = append(ids, uint32(id))
	}
	return ids, nil
}

// socketUsers says who may open the node's Unix socket. The same users may use its ports on loopback.
func socketUsers(cfg *config.Config) (localuser.Policy, error) {
	group, err := groupID(cfg.SocketGroup)
	if group < 0 {
		group = os.Getegid()
	}
	return localuser.Policy{Mode: cfg.Permissions(), Group: group}, err
}

// groupID looks up a group by its name or number. It returns -1 if the name is empty.
func groupID(name string) (int, error) {
	if name == "" {
		return -1, nil
	}
	if g, err := user.LookupGroup(name); err == nil {
		name = g.Gid
	}
	id, err := strconv.ParseUint(name, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("socket-group: this host has no group %q; use a name or a number", name)
	}
	return int(id), nil
}
