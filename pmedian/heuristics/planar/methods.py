"""The planar heuristics as the registry calls them."""

from pmedian.heuristics.planar import alternate, genetic, vns
from pmedian.heuristics.planar import imp as improvement
from pmedian.heuristics.planar import start as merging
from pmedian.heuristics.planar.incumbent import in_normal_form

alt, ialt = in_normal_form(alternate.alt), in_normal_form(alternate.ialt)
start, imp = in_normal_form(merging.start), in_normal_form(improvement.imp)
bvns, dvns = in_normal_form(vns.bvns), in_normal_form(vns.dvns)
ga, comb = in_normal_form(genetic.ga), in_normal_form(genetic.comb)
