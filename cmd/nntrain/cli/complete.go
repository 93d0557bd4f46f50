package cli

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/input"
)

// addCompletions tells shells what a command's arguments are, going by its usage line, and what --set takes.
func addCompletions(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
	if cmd.Flags().Lookup("set") != nil {
		_ = cmd.RegisterFlagCompletionFunc("set", completeSet) // fails only for a missing flag
	}
	if cmd.ValidArgs != nil || cmd.ValidArgsFunction != nil {
		return
	}
	switch _, arguments, _ := strings.Cut(cmd.Use, " "); {
	case cmd.Name() == "download":
		cmd.ValidArgsFunction = cobra.FixedCompletions(load.AllNames(), cobra.ShellCompDirectiveNoFileComp)
	case arguments == "CONFIG":
		cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)
	case strings.HasPrefix(arguments, "RUN"):
		cmd.ValidArgsFunction = completeRun
	}
}

func completeRun(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	return nil, cobra.ShellCompDirectiveDefault
}

// completeSet offers the keys, and after the equals sign the values of one.
func completeSet(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	name, start, hasValue := strings.Cut(typed, "=")
	var offers []string
	directive := cobra.ShellCompDirectiveNoFileComp
	for _, s := range config.Suggestions() {
		switch {
		case !hasValue && strings.HasPrefix(s.Key, name):
			offers = append(offers, cobra.CompletionWithDesc(s.Key+"=", s.Summary))
			directive |= cobra.ShellCompDirectiveNoSpace
		case hasValue && s.Key == name:
			if s.IsPath {
				s.Values = pathsLike(start)
				directive |= cobra.ShellCompDirectiveNoSpace
			}
			for _, value := range s.Values {
				if strings.HasPrefix(value, start) {
					offers = append(offers, name+"="+value)
				}
			}
		}
	}
	return offers, directive
}

// pathsLike lists the folder of a half-typed path. Not every shell looks for a path after an equals sign.
func pathsLike(start string) []string {
	folder, _ := filepath.Split(start)
	entries, _ := os.ReadDir(filepath.Clean(input.ExpandHome(folder)))
	paths := make([]string, len(entries))
	for i, entry := range entries {
		if paths[i] = folder + entry.Name(); entry.IsDir() {
			paths[i] += "/"
		}
	}
	return paths
}
