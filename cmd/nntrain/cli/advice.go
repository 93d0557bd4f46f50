package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/nntrain/nntrain/internal/assess"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

func divergenceAdvice(cfg *config.Config, r run.Result) string {
	kept := "the initial weights"
	switch {
	case cfg.TrainsFolds():
		kept = "what that fold had reached"
	case cfg.Keep == config.KeepBest && r.BestEpoch > 0:
		kept = fmt.Sprintf("the best weights, from epoch %d", r.BestEpoch)
	case r.Epochs > 0:
		kept = fmt.Sprintf("the last good weights, from epoch %d", r.Epochs)
	}
	return fmt.Sprintf("nntrain: the run diverged: %v\n%s holds %s. Train into another folder with\n%s",
		r.Error, rundir.WeightsFile, kept, steadierSettings(cfg))
}

func warningAdvice(cfg *config.Config, r run.Result) string {
	advice := "Unless the run was just too short, train again with\n" + steadierSettings(cfg)
	switch {
	case strings.HasPrefix(r.Warning, assess.NeverPredicts):
		advice = "If rare classes matter, train with --set class_weight=balanced; of two classes, predict --threshold can also find more.\n"
	case strings.HasPrefix(r.Warning, run.Stalled):
		advice = "A better initial Hessian approximation usually helps: --set optimizer.scaling=kronecker\n"
	case r.Status == rundir.Converged:
		advice = "This is the model's best fit, so the features tell it little about the label. Check the data, or try a network.\n"
	case r.StopReason == run.StopPatience:
		advice = "It has stopped improving, so the features may tell little about the label. Check the data.\n"
	case r.StopReason == core.StopLineSearch:
		advice = "The features may differ greatly in size; scale them.\n"
	case r.Unsolved:
		advice = "Train for more epochs, or let the model's own defaults solve it: --set optimizer=null --set batch=null --set epochs=null\n"
	}
	return fmt.Sprintf("warning: %s\n%s", r.Warning, advice)
}

// steadierSettings lists, a line each, the changes that apply to the config's optimizer.
func steadierSettings(cfg *config.Config) string {
	var ideas []string
	suggest := func(applies bool, idea string) {
		if applies {
			ideas = append(ideas, idea)
		}
	}
	o, batched := cfg.Optimizer, cfg.Cluster.Mode != config.FaultTolerant && cfg.Batch.Size.Percent < 100
	rate := o.LR / 4
	if usual, err := (optim.Settings{Method: o.Name}).Resolve(); err == nil {
		rate = min(rate, usual.Rate)
	}
	suggest(o.LR > 0, fmt.Sprintf("a lower learning rate: --set optimizer.lr=%g", rate))
	suggest(batched, "a larger batch.size")
	suggest(o.Pairs == "naive", "stable pairs: --set optimizer.pairs=overlap")
	suggest(o.Scaling == "alpha", "a scale that adapts: --set optimizer.scaling=bb")
	suggest(o.Memory > 0 && batched, "safer curvature pairs: a larger batch.overlap or optimizer.cautious")
	suggest(o.Scaling == "bb" && cfg.Kind().OnDevice, "a better initial Hessian approximation: --set optimizer.scaling=kronecker")
	suggest(o.Name != "auto", "an optimizer that sets its own learning rate: --set optimizer.name=auto")
	suggest(o.Name == "auto", "another optimizer: --set optimizer.name=adam")
	return "  " + strings.Join(ideas, "\n  or ") + "\n"
}

// adviseOnFlag points from a flag that other trainers have, such as --epochs, to the config's key.
func adviseOnFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || cmd.Flags().Lookup("set") == nil {
		return err
	}
	if key := config.KeyCalled(unknown.GetSpecifiedName()); key != "" {
		return fmt.Errorf("%w; it is a key of the config, so write --set %s=VALUE", err, key)
	}
	return err
}

// checkConfigPath knows what is often given in place of a config. Any other fault is left to the reader.
func checkConfigPath(path string) error {
	path = input.ExpandHome(path)
	exists := func(path string) bool { _, err := os.Stat(path); return err == nil }
	info, err := os.Stat(path)
	var advice string
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case exists(filepath.Join(path, rundir.ManifestFile)):
		advice = fmt.Sprintf("this is a run's folder, not a config; to go on with the run: nntrain train %s --out %s --resume",
			quote(filepath.Join(path, rundir.ConfigFile)), quote(path))
	case gridfile.Holds(path):
		advice = "this is a grid's folder, not a config; its best setting is in " + filepath.Join(path, gridfile.BestFile)
	case (err != nil || info.IsDir()) && exists(path+".yaml"):
		advice = "this is not a config; did you mean " + path + ".yaml?"
	case err == nil && (info.IsDir() || extension == ".csv" || extension == ".tsv"):
		advice = fmt.Sprintf("this is not a config; if it is your data, 'nntrain init %s' writes one for it", quote(path))
	case errors.Is(err, fs.ErrNotExist):
		advice = "no such file; 'nntrain init' writes a config"
	default:
		return nil
	}
	return input.Errorf(path, "", "%s", advice)
}
