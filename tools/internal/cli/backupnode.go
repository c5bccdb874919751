package cli

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/backup"
	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	// snapshotPoll is how often the node is asked whether its snapshot is ready, and snapshotWait for how long.
	snapshotPoll, snapshotWait = 20 * time.Millisecond, 5 * time.Minute
	// maxSnapshot bounds what a snapshot may take of this process's memory.
	maxSnapshot = 512 << 20
)

// runningNode is the backup.Source of the node at the other end of a connection.
type runningNode struct{ client *client.Client }

func (n runningNode) Rewrites(ctx context.Context) (statedir.Rewrites, error) {
	counts, err := client.Call[api.Rewrites](ctx, n.client, api.VerbRewrites, struct{}{})
	return statedir.Rewrites(counts), err
}

func (n runningNode) Snapshot(ctx context.Context) (*backup.Snapshot, error) {
	folders, content, err := n.fetchSnapshot(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := os.ReadDir(folders.State); err != nil {
		return nil, fmt.Errorf("a backup reads the node's files, and cannot: %w", err)
	}
	s := &backup.Snapshot{Node: folders.Node, State: folders.State, Keys: folders.Keys}
	s.Vault, err = backup.VaultOf(folders.Keys)
	if err != nil {
		return nil, fmt.Errorf("a backup reads the node's keys, and cannot: %w", err)
	}
	s.Snapshot, err = statedir.OpenSnapshot(content, s.Vault)
	switch {
	case errors.Is(err, vault.ErrSealed):
		return nil, fmt.Errorf("%s does not have the store.key that the node is running with", folders.Keys)
	case err != nil:
		return nil, err
	case !s.IsOf(folders.State):
		return nil, fmt.Errorf("%s is not the folder that the node has open; run this on the node's machine, and in its container if it has one", folders.State)
	}
	return s, nil
}

func (n runningNode) fetchSnapshot(ctx context.Context) (folders *api.Folders, content []byte, err error) {
	id, deadline := rand.Uint64(), time.Now().Add(snapshotWait)
	for {
		page, err := client.Call[api.SnapshotPage](ctx, n.client, api.VerbSnapshot, api.SnapshotRequest{ID: id, Offset: len(content)})
		content = append(content, page.Content...)
		switch {
		case err != nil:
			return nil, nil, err
		case page.Size > maxSnapshot:
			return nil, nil, fmt.Errorf("the node's snapshot exceeds %d MiB", maxSnapshot>>20)
		case page.Folders != nil && len(content) >= page.Size:
			return page.Folders, content, nil
		case time.Now().After(deadline):
			return nil, nil, errors.New("the node's disk does not answer; see 'soma status'")
		case page.Folders == nil:
			time.Sleep(snapshotPoll)
		}
	}
}
