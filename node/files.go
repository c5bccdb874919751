package node

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/statedir"
)

// CheckFiles reads every file that a node with this configuration would read, and looks
// up its users and its group. It changes nothing, and may be called while that node runs.
func CheckFiles(cfg config.Config) error {
	if _, err := groupID(cfg.SocketGroup); err != nil {
		return err
	}
	var keysErr, batteryErr error
	if cfg.Keys != "" {
		_, keysErr = loadKeys(&cfg)
	}
	if keysErr == nil {
		keysErr = checkState(&cfg)
	}
	if cfg.Battery != "" && cfg.Battery != config.None {
		if _, err := readBattery(cfg.Battery); err != nil {
			batteryErr = fmt.Errorf("battery: %w", err)
		}
	}
	_, servicesErr := loadServices(&cfg)
	_, adminsErr := admins(&cfg)
	return errors.Join(keysErr, servicesErr, batteryErr, checkTrace(cfg.Trace), adminsErr)
}

// checkState checks that the state can be opened. A state that does not exist yet is fine, and so is one that a node is using.
func checkState(cfg *config.Config) error {
	v, err := openVault(cfg.Keys)
	if err != nil || cfg.State == "" {
		return err
	}
	state, err := statedir.Open(cfg.State, statedir.Options{ReadOnly: true, Vault: v, Log: slog.New(slog.DiscardHandler)})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, boltfile.ErrInUse):
		return nil
	case err != nil:
		return fmt.Errorf("state: %w", err)
	}
	state.Close()
	return nil
}

var errHalfConverted = errors.New("its history is only partly converted from an earlier release; run the node to finish that")

// openDisk opens the state folder for the core.
func (n *Node) openDisk(log *slog.Logger, readOnly bool) (*core.Disk, error) {
	v, err := openVault(n.config.Keys)
	if err != nil {
		return nil, err
	}
	state, err := statedir.Open(n.config.State, statedir.Options{ReadOnly: readOnly, Vault: v, WithLock: n.withLock, Log: log})
	if err != nil {
		return nil, err
	}
	if state.HalfConverted {
		state.Close()
		return nil, fmt.Errorf("%s: %w", n.config.State, errHalfConverted)
	}
	n.disk = state
	n.vault = v
	disk := &core.Disk{Alarms: state.Alarms, Latest: state.Latest, History: state.History, Logbook: state.Logbook}
	if state.Old != nil {
		disk.Old = state.Old
	}
	return disk, nil
}
