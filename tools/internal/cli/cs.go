package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/mesh/orders"
)

func storeCommand() *cobra.Command {
	return family("cs", "Show, configure and erase the content store", &cobra.Command{
		Use: "info", Short: "Show the store's size and hits", Example: "  soma cs info", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, printStore),
	}, storeConfigCommand(), storeEraseCommand())
}

func printStore(cmd *cobra.Command, c *client.Client) error {
	infos, err := admin.List[nfd.StoreInfo](cmd.Context(), c, "cs/info")
	if err != nil || len(infos) == 0 {
		return cmp.Or(err, errors.New("the forwarder sent an empty cs/info"))
	}
	info := infos[0]
	result := struct {
		Capacity uint64 `json:"capacity"`
		Packets  uint64 `json:"packets"`
		Hits     uint64 `json:"hits"`
		Misses   uint64 `json:"misses"`
		Admit    bool   `json:"admit"`
		Serve    bool   `json:"serve"`
	}{info.Capacity, info.Entries, info.Hits, info.Misses, info.Flags&nfd.StoreAdmit != 0, info.Flags&nfd.StoreServe != 0}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "capacity\t%d\npackets\t%d\nhits\t%d\nmisses\t%d\n", info.Capacity, info.Entries, info.Hits, info.Misses)
		fmt.Fprintf(w, "flags\t%s\n", listOrDash(namedBits(info.Flags, "admit", "serve")))
	})
}

func storeConfigCommand() *cobra.Command {
	var p nfd.Parameters
	cmd := &cobra.Command{
		Use: "config", Short: "Change the store until the node restarts", Example: "  soma cs config --capacity 10000 --admit on", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			if _, err := admin.Command(cmd.Context(), c, "cs/config", p); err != nil {
				return err
			}
			return printStore(cmd, c)
		}),
	}
	numberFlag(cmd, &p.Capacity, "capacity", "hold at most `N` packets")
	bitFlag(cmd, &p, nfd.StoreAdmit, "admit", "take new Data")
	bitFlag(cmd, &p, nfd.StoreServe, "serve", "answer Interests")
	return cmd
}

func storeEraseCommand() *cobra.Command {
	var result struct {
		Prefix ndn.Name `json:"prefix"`
		Erased uint64   `json:"erased"`
		// Deleted is nil unless the forwarder is soma.
		Deleted *orders.Tally `json:"deleted,omitempty"`
	}
	var limit *uint64
	cmd := &cobra.Command{
		Use: "erase PREFIX", Short: "Erase what this node has under a prefix", Example: "  soma cs erase /alice",
		Args: takes(1, 1), ValidArgsFunction: positions(completeStreams),
		RunE: withClient(briefWait, optionalPrefix(&result.Prefix), func(cmd *cobra.Command, c *client.Client) error {
			// One command erases only so much, and says if there is more.
			for most, more := nfd.Or(limit, math.MaxUint64), true; more && result.Erased < most; {
				body, err := admin.Command(cmd.Context(), c, "cs/erase", nfd.Parameters{Name: result.Prefix, Count: new(most - result.Erased)})
				if err != nil {
					return err
				}
				result.Erased += nfd.Or(body.Count, 0)
				more = body.Capacity != nil
			}
			if status, err := generalStatus(cmd.Context(), c); err == nil && isSoma(status) {
				deleted, err := client.Call[orders.Tally](cmd.Context(), c, api.VerbErased, struct{}{})
				if err != nil {
					return fmt.Errorf("%s is erased, but the node does not say how much there was: %w", result.Prefix, err)
				}
				deleted.Packets += result.Erased
				result.Erased = deleted.Packets
				result.Deleted = &deleted
			}
			return printResult(cmd, result, func(w io.Writer) {
				if d := result.Deleted; d != nil && *d != (orders.Tally{Packets: d.Packets}) {
					fmt.Fprintf(w, "erased under %s, on this node only: %s\n", result.Prefix, describeTally(*d))
				} else {
					fmt.Fprintf(w, "packets erased under %s: %d\n", result.Prefix, result.Erased)
				}
			})
		}),
	}
	numberFlag(cmd, &limit, "count", "erase at most `N` packets (default: all)")
	return cmd
}
