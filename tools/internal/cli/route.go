package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

func routeCommand() *cobra.Command {
	return family("route", "List, add and remove routes", routeListCommand(), routeAddCommand(), routeRemoveCommand(), fibCommand())
}

func origins() map[uint64]string {
	return map[uint64]string{0: "app", 64: "autoreg", 65: "client", 66: "autoconf", 128: "nlsr", 129: "prefixann", routing.Origin: "beacon", 255: "static"}
}

func originFlag(cmd *cobra.Command, origin **uint64, usage string) {
	cmd.Flags().Func("origin", usage, func(text string) error {
		n, err := strconv.ParseUint(text, 10, 16)
		for number, word := range origins() {
			if word == text {
				n, err = number, nil
			}
		}
		if err != nil {
			return errors.New("use app, autoreg, client, autoconf, nlsr, prefixann, static or a number")
		}
		*origin = &n
		return nil
	})
}

// hopReport is a next hop of the FIB.
type hopReport struct {
	Prefix ndn.Name `json:"prefix"`
	Face   uint64   `json:"face"`
	Remote string   `json:"remote"`
	Cost   uint64   `json:"cost"`
}

type routeReport struct {
	hopReport
	Origin  string   `json:"origin"`
	Flags   []string `json:"flags"`
	Expires *float64 `json:"expires_s"`

	origin uint64
}

func reportRoute(prefix ndn.Name, r nfd.Route, remote string) routeReport {
	origin := cmp.Or(origins()[r.Origin], fmt.Sprint(r.Origin))
	return routeReport{hopReport{prefix, r.FaceID, remote, r.Cost}, origin, namedBits(r.Flags, "child-inherit", "capture"), secondsOf(r.Expiration), r.Origin}
}

// remotes maps each face's ID to its remote URI.
func remotes(ctx context.Context, c *client.Client) (map[uint64]string, error) {
	faces, err := admin.List[nfd.FaceStatus](ctx, c, "faces/list")
	byID := map[uint64]string{}
	for _, f := range faces {
		byID[f.ID] = f.URI
	}
	return byID, err
}

func listRoutes(ctx context.Context, c *client.Client, under ndn.Name) ([]routeReport, error) {
	entries, err := admin.List[nfd.RIBEntry](ctx, c, "rib/list")
	if err != nil {
		return nil, err
	}
	remote, err := remotes(ctx, c)
	routes := []routeReport{}
	for _, e := range entries {
		for i := 0; e.Name.HasPrefix(under) && i < len(e.Routes); i++ {
			routes = append(routes, reportRoute(e.Name, e.Routes[i], remote[e.Routes[i].FaceID]))
		}
	}
	return routes, err
}

func routeListCommand() *cobra.Command {
	var under ndn.Name
	return &cobra.Command{
		Use: "list [PREFIX]", Short: "List the routes", Example: "  soma route list", Args: takes(0, 1), ValidArgsFunction: positions(completePrefixes),
		RunE: withClient(briefWait, optionalPrefix(&under), func(cmd *cobra.Command, c *client.Client) error {
			routes, err := listRoutes(cmd.Context(), c, under)
			if err != nil {
				return err
			}
			return printList(cmd, "routes", routes, "PREFIX\tFACE\tREMOTE\tCOST\tORIGIN\tFLAGS\tEXPIRES", func(r routeReport) string {
				return fmt.Sprintf("%s\t%d\t%s\t%d\t%s\t%s\t%s", r.Prefix, r.Face, r.Remote, r.Cost, r.Origin, listOrDash(r.Flags), expiryText(r.Expires))
			})
		}),
	}
}

// onRoute makes a command whose arguments are a prefix and a face.
func onRoute(cmd *cobra.Command, p *nfd.Parameters, run func(*cobra.Command, *client.Client, faceRef) error) *cobra.Command {
	var ref faceRef
	cmd.Args = takes(2, 2)
	cmd.ValidArgsFunction = positions(completePrefixes, completeFaces)
	cmd.RunE = withClient(briefWait, func(args []string) (err error) {
		if p.Name, err = parsePrefix(args[0]); err == nil {
			ref, err = parseFaceRef(args[1])
		}
		return err
	}, func(cmd *cobra.Command, c *client.Client) error { return run(cmd, c, ref) })
	return cmd
}

func routeAddCommand() *cobra.Command {
	p := nfd.Parameters{Origin: new(uint64(nfd.OriginStatic))}
	var noInherit, capture bool
	var expires time.Duration
	cmd := onRoute(&cobra.Command{
		Use: "add PREFIX FACE", Short: "Add a route, and create its face if need be",
		Example: "  soma route add /alice udp4://192.0.2.1:6363\n  soma route add /ward 256 --cost 10 --expires 1h",
	}, &p, func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
		f, made, err := ref.findOrCreate(cmd.Context(), c)
		if err != nil {
			return err
		}
		p.FaceID = &f.ID
		p.Flags = new(nfd.Flag(!noInherit, nfd.RouteChildInherit) | nfd.Flag(capture, nfd.RouteCapture))
		if cmd.Flags().Changed("expires") {
			p.Expiration = new(uint64(expires.Milliseconds()))
		}
		if _, err = admin.Command(cmd.Context(), c, "rib/register", p); err != nil {
			if made {
				_, undoing := admin.Command(context.WithoutCancel(cmd.Context()), c, "faces/destroy", nfd.Parameters{FaceID: &f.ID})
				err = errors.Join(err, undoing)
			}
			return err
		}
		r := reportRoute(p.Name, nfd.Route{FaceID: f.ID, Origin: *p.Origin, Cost: nfd.Or(p.Cost, 0), Flags: *p.Flags, Expiration: p.Expiration}, f.URI)
		return printResult(cmd, r, func(w io.Writer) {
			fmt.Fprintf(w, "route added: %s by face %d (%s), cost %d\n", r.Prefix, r.Face, r.Remote, r.Cost)
		})
	})
	numberFlag(cmd, &p.Cost, "cost", "the route's cost `N`; the cheapest is tried first (default 0)")
	originFlag(cmd, &p.Origin, "the `ORIGIN` that owns the route (default static)")
	durationFlag(cmd, &expires, "expires", "remove the route after this long (default never)")
	cmd.Flags().BoolVar(&noInherit, "no-inherit", false, "do not lend the route to longer prefixes")
	cmd.Flags().BoolVar(&capture, "capture", false, "do not inherit the routes of shorter prefixes")
	return cmd
}

func routeRemoveCommand() *cobra.Command {
	var p nfd.Parameters
	cmd := onRoute(&cobra.Command{Use: "remove PREFIX FACE", Short: "Remove a route", Example: "  soma route remove /alice 256"},
		&p, func(cmd *cobra.Command, c *client.Client, ref faceRef) error {
			f, err := ref.find(cmd.Context(), c)
			if err != nil {
				return err
			}
			routes, err := listRoutes(cmd.Context(), c, p.Name)
			routes = each.Where(routes, func(r routeReport) bool {
				return r.Prefix.Equal(p.Name) && r.Face == f.ID && r.origin == nfd.Or(p.Origin, r.origin)
			})
			if err == nil && len(routes) == 0 {
				err = fmt.Errorf("there is no such route to %s by face %d; see 'soma route list'", p.Name, f.ID)
			}
			for i := 0; i < len(routes) && err == nil; i++ {
				_, err = admin.Command(cmd.Context(), c, "rib/unregister", nfd.Parameters{Name: p.Name, FaceID: &f.ID, Origin: &routes[i].origin})
			}
			if err != nil {
				return err
			}
			return printResult(cmd, map[string][]routeReport{"routes": routes}, func(w io.Writer) {
				fmt.Fprintf(w, "route removed: %s by face %d (%s)\n", p.Name, f.ID, f.URI)
			})
		})
	originFlag(cmd, &p.Origin, "remove only the route of this `ORIGIN` (default: of any)")
	return cmd
}

func fibCommand() *cobra.Command {
	return &cobra.Command{
		Use: "fib", Short: "List the next hops that Interests follow, inherited ones included", Example: "  soma route fib", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			entries, fibErr := admin.List[nfd.FIBEntry](cmd.Context(), c, "fib/list")
			remote, err := remotes(cmd.Context(), c)
			if err = errors.Join(fibErr, err); err != nil {
				return err
			}
			hops := []hopReport{}
			for _, e := range entries {
				for _, hop := range e.Hops {
					hops = append(hops, hopReport{e.Name, hop.FaceID, remote[hop.FaceID], hop.Cost})
				}
			}
			return printList(cmd, "next_hops", hops, "PREFIX\tFACE\tREMOTE\tCOST", func(h hopReport) string {
				return fmt.Sprintf("%s\t%d\t%s\t%d", h.Prefix, h.Face, h.Remote, h.Cost)
			})
		}),
	}
}
