package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func usersCommand() *cobra.Command {
	cmd := family("users", "Add, list and remove the users of the dashboard and the API", listUsersCommand(), addUserCommand(), removeUserCommand())
	cmd.Long = `Add, list and remove the users of the dashboard and the API. They are in the file that the node has
as its http-users-file, and a change holds from the next request on. You must be able to write that file.`
	cmd.PersistentFlags().String("file", "", "the `FILE` of users (default: the running node's http-users-file)")
	return cmd
}

// withUsers makes the body of a command that uses the file of users. It asks the node for that, unless --file names it.
func withUsers(prepare func(args []string) error, run func(*cobra.Command, *webuser.File) error) func(*cobra.Command, []string) error {
	open := func(cmd *cobra.Command, path string) error {
		file, err := webuser.Open(path)
		if err != nil {
			return err
		}
		return run(cmd, file)
	}
	askNode := withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
		status, err := client.Call[api.Status](cmd.Context(), c, api.VerbStatus, struct{}{})
		if err != nil {
			return err
		}
		if status.UsersFile == "" {
			return errors.New("the node has no named users; give it http and an http-users-file, or name a file with --file")
		}
		return open(cmd, status.UsersFile)
	})
	return action(func(cmd *cobra.Command, args []string) error {
		if err := prepare(args); err != nil {
			return badInput(err)
		}
		if path, _ := cmd.Flags().GetString("file"); path != "" {
			return open(cmd, path)
		}
		return askNode(cmd, args)
	})
}

func listUsersCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the users, with their rights and their wearers", Example: "  soma users list", Args: takes(0, 0),
		RunE: withUsers(func([]string) error { return nil }, func(cmd *cobra.Command, file *webuser.File) error {
			accounts, err := file.List()
			if err != nil {
				return err
			}
			return printList(cmd, "users", accounts, "NAME\tMAY\tWEARERS\tADDED", func(a webuser.Account) string {
				return fmt.Sprintf("%s\t%s\t%s\t%s", a.Name, a.May, wearersText(a.User), a.Added.Local().Format(time.DateOnly))
			})
		}),
	}
}

func wearersText(u webuser.User) string {
	if u.HasAll() {
		return "all wearers"
	}
	return strings.Join(each.Map(u.Prefixes, ndn.Name.String), ", ")
}

func addUserCommand() *cobra.Command {
	account := webuser.Account{User: webuser.User{May: webuser.View}}
	prepare := func(args []string) error {
		account.Name = args[0]
		if len(account.Prefixes) == 0 {
			return errors.New("say whose data the user may see: --prefix /alice for some wearers, or --prefix / for all")
		}
		return account.Check()
	}
	cmd := &cobra.Command{
		Use: "add NAME", Short: "Add a user, and show the token once", Args: takes(1, 1),
		Example: "  soma users add ann --may acknowledge --prefix /alice --prefix /bob\n  soma users add prometheus --prefix /\n  soma users add scale --may publish --prefix /alice/scale",
		RunE: withUsers(prepare, func(cmd *cobra.Command, file *webuser.File) error {
			account.Added = time.Now().UTC().Truncate(time.Second)
			token, err := file.Add(account)
			if err != nil {
				return err
			}
			note(cmd, fmt.Sprintf("%s may %s, for %s. Pass the token on now, since it cannot be shown again", account.Name, account.May, wearersText(account.User)))
			return printResult(cmd, struct {
				webuser.Account
				Token string `json:"token"`
			}{account, token}, func(w io.Writer) { fmt.Fprintln(w, token) })
		}),
	}
	all := append(webuser.Rights(), webuser.Publish)
	rights := each.Map(all, func(r webuser.Right) string { return string(r) })
	choiceFlag(cmd, "may", "`view|acknowledge|administer|publish`: the first three each include those before, and publish is for a device (default view)", rights,
		func(i int) { account.May = all[i] })
	cmd.Flags().Func("prefix", "the user has the wearers under `PREFIX`, or all with /; may be repeated", func(text string) error {
		if strings.Contains(text, ",") {
			return errors.New("give each prefix its own --prefix, or write a comma in a name as %2C")
		}
		prefix, err := parsePrefix(text)
		account.Prefixes = append(account.Prefixes, prefix)
		return err
	})
	return cmd
}

func removeUserCommand() *cobra.Command {
	var name string
	prepare := func(args []string) error {
		name = args[0]
		return nil
	}
	return &cobra.Command{
		Use: "remove NAME", Short: "Remove a user, whose token stops working at once", Example: "  soma users remove ann", Args: takes(1, 1),
		RunE: withUsers(prepare, func(cmd *cobra.Command, file *webuser.File) error {
			removed, err := file.Remove(name)
			if err != nil {
				return err
			}
			return printResult(cmd, removed, func(w io.Writer) { fmt.Fprintf(w, "removed the user %s\n", removed.Name) })
		}),
	}
}
