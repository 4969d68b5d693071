"""The baseline, in a process of its own, since ROOT and numba each bring an LLVM.

It reads commands as lines of JSON, and answers each with one.
"""

import json
import sys

import ROOT

ROOT.gInterpreter.Declare("""
#pragma cling optimize(3)
using ROOT::RVecF;
using ROOT::RVecI;

float start_time(const RVecF &e, const RVecF &t, const RVecF &x, const RVecF &y, const RVecF &z,
                 float t0, float delay, float period) {
  int first = -1, any = -1;
  for (size_t i = 0; i < e.size(); ++i) {
    if (any < 0 || t[i] < t[any]) any = i;
    if (e[i] > 50 && x[i] * x[i] + y[i] * y[i] > 3600 && (first < 0 || t[i] < t[first])) first = i;
  }
  if (first < 0) first = any;
  if (first < 0) return t0;
  double a = x[first], b = y[first], c = z[first];
  double start = double(t0) + t[first] - std::sqrt(a * a + b * b + c * c) / 29.9792458;
  return delay - std::rint((delay - start) / period) * period;
}

template <int first, class Signs>
ROOT::RVecD pair_masses(int nv, const RVecI &vertex, const Signs &sign,
                        const RVecF &px, const RVecF &py, const RVecF &pz) {
  ROOT::RVecD masses;
  for (int v = first; v < first + nv; ++v) {
    ROOT::Math::PxPyPzEVector sum;
    int tracks = 0, charge = 0;
    for (size_t i = 0; i < vertex.size(); ++i) {
      if (vertex[i] != v) continue;
      sum += ROOT::Math::PxPyPzMVector(px[i], py[i], pz[i], 139.57039);
      ++tracks, charge += sign[i] > 0 ? 1 : -1;
    }
    if (tracks == 2 && charge == 0) masses.push_back(sum.M());
  }
  return masses;
}

// Repeat a file's events under new numbers. Smearing hides the repeats from a compressor.
int make(std::string source, std::string target, std::vector<std::string> branches, int copies,
         std::vector<std::string> smeared) {
  TFile in(source.c_str()), out(target.c_str(), "RECREATE", "", 101);
  auto *tree = in.Get<TTree>("PROD2NTU/h1");
  tree->SetBranchStatus("*", false);
  for (auto &name : branches) tree->SetBranchStatus(name.c_str(), true);
  auto *copy = tree->CloneTree(0);
  for (auto *branch : *copy->GetListOfBranches()) ((TBranch *)branch)->SetCompressionSettings(101);
  copy->SetAutoFlush(-30000000);
  std::vector<TLeaf *> leaves;
  for (auto &name : smeared) leaves.push_back(tree->GetLeaf(name.c_str()));
  auto *number = tree->GetLeaf("nev");
  for (Long64_t entry = 0; entry < copies * tree->GetEntries(); ++entry) {
    tree->GetEntry(entry % tree->GetEntries());
    *(int *)number->GetValuePointer() = entry + 1;
    for (auto *leaf : leaves)
      for (int i = 0; i < leaf->GetLen(); ++i)
        ((float *)leaf->GetValuePointer())[i] *= gRandom->Uniform(0.999, 1.001);
    copy->Fill();
  }
  return out.Write();
}

// A DST has kloepy's names and counts vertices from 0, so a name is given for each input.
std::vector<double> analyse(const std::string &path, const std::string &tree,
                            std::vector<std::string> clusters, std::vector<std::string> tracks) {
  ROOT::RDF::RNode frame = ROOT::RDataFrame(tree, path).Define("start", start_time, clusters);
  frame = tree == "h1" ? frame.Define("mass", pair_masses<1, RVecF>, tracks)
                       : frame.Define("mass", pair_masses<0, RVecI>, tracks);
  auto start = frame.Histo1D<float>({"", "", 200, -100, 100}, "start");
  auto mass = frame.Histo1D<ROOT::RVecD>({"", "", 200, 250, 1250}, "mass");
  std::vector<double> counts;
  for (auto *histogram : {start.GetPtr(), mass.GetPtr()})
    for (int bin = 1; bin <= 200; ++bin) counts.push_back(histogram->GetBinContent(bin));
  return counts;
}
""")


for line in sys.stdin:
    command, *arguments = json.loads(line)
    answer = ROOT.make(*arguments) if command == "make" else list(ROOT.analyse(*arguments))
    print(json.dumps(answer), flush=True)
