// The baselines of the benchmarks, as compiled RDataFrame code.
#pragma cling optimize(3)
using ROOT::RVecF;
using ROOT::RVecI;
using ROOT::RVecU;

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

template <int first, class Indices, class Signs>
ROOT::RVecD pair_masses(int nv, const Indices &vertex, const Signs &sign,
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
  frame = tree == "h1" ? frame.Define("mass", pair_masses<1, RVecU, RVecF>, tracks)
                       : frame.Define("mass", pair_masses<0, RVecI, RVecI>, tracks);
  auto start = frame.Histo1D<float>({"", "", 200, -100, 100}, "start");
  auto mass = frame.Histo1D<ROOT::RVecD>({"", "", 200, 250, 1250}, "mass");
  std::vector<double> counts;
  for (auto *histogram : {start.GetPtr(), mass.GetPtr()})
    for (int bin = 1; bin <= 200; ++bin) counts.push_back(histogram->GetBinContent(bin));
  return counts;
}

// The six tasks of tasks.py.

RVecF barrel_in_time(const RVecF &e, const RVecF &t, const RVecF &x, const RVecF &y,
                     const RVecF &z) {
  RVecF chosen;
  for (size_t i = 0; i < e.size(); ++i) {
    ROOT::Math::XYZVector at(x[i], y[i], z[i]);
    if (at.Rho() > 200 && std::abs(t[i] - at.R() / 29.9792458) < 3) chosen.push_back(e[i]);
  }
  return chosen;
}

ROOT::RVecD best_pi0(const RVecF &e, const RVecF &x, const RVecF &y, const RVecF &z) {
  ROOT::RVec<ROOT::Math::PxPyPzEVector> photons;
  for (size_t i = 0; i < e.size(); ++i) {
    auto p = ROOT::Math::XYZVector(x[i], y[i], z[i]).Unit() * e[i];
    if (e[i] > 20) photons.emplace_back(p.x(), p.y(), p.z(), e[i]);
  }
  double best = INFINITY;
  for (size_t i = 0; i < photons.size(); ++i)
    for (size_t j = i + 1; j < photons.size(); ++j) {
      double mass = (photons[i] + photons[j]).M();
      if (std::abs(mass - 134.9768) < std::abs(best - 134.9768)) best = mass;
    }
  return photons.size() > 1 ? ROOT::RVecD{best} : ROOT::RVecD{};
}

using Momenta = ROOT::RVec<ROOT::Math::XYZVector>;

Momenta first_ks(const RVecF &x, const RVecF &y, const RVecU &vertex, const RVecF &sign,
                 const RVecF &px, const RVecF &py, const RVecF &pz) {
  for (size_t v = 0; v < x.size(); ++v) {
    ROOT::Math::PxPyPzEVector sum;
    int tracks = 0, charge = 0;
    for (size_t i = 0; i < vertex.size(); ++i) {
      if (vertex[i] != v + 1) continue;
      sum += ROOT::Math::PxPyPzMVector(px[i], py[i], pz[i], 139.57039);
      ++tracks, charge += sign[i] > 0 ? 1 : -1;
    }
    bool is_near = std::hypot(double(x[v]), double(y[v])) < 10;
    if (tracks == 2 && charge == 0 && is_near && std::abs(sum.M() - 497.611) < 100)
      return {sum.Vect()};
  }
  return {};
}

ROOT::RVecD decay_lengths(const Momenta &ks, float bx, float by, float bz, float bpx, float bpy,
                          float bpz, const RVecF &e, const RVecF &t, const RVecF &x,
                          const RVecF &y, const RVecF &z) {
  auto momentum = ROOT::Math::XYZVector(bpx, bpy, bpz) - ks[0];
  double slow = std::hypot(momentum.R(), 497.611) / momentum.R(), a = slow * slow - 1;
  ROOT::RVecD lengths;
  for (size_t i = 0; i < e.size(); ++i) {
    if (e[i] <= 20) continue;
    auto line = ROOT::Math::XYZVector(x[i], y[i], z[i]) - ROOT::Math::XYZVector(bx, by, bz);
    double reach = 29.9792458 * t[i], half = reach * slow - line.Dot(momentum.Unit());
    lengths.push_back((half - std::sqrt(half * half - a * (reach * reach - line.Mag2()))) / a);
  }
  return lengths;
}

std::vector<double> task(const std::string &path, const std::string &name, int bins, double low,
                         double high) {
  ROOT::RDataFrame frame("h1", path);
  ROOT::RDF::TH1DModel model("", "", bins, low, high);
  ROOT::RDF::RResultPtr<TH1D> histogram;
  if (name == "cluster_energy")
    histogram = frame.Histo1D<RVecF>(model, "Enecl");
  if (name == "barrel_in_time")
    histogram = frame.Define("v", barrel_in_time, {"Enecl", "Tcl", "Xcl", "Ycl", "Zcl"})
                    .Histo1D<RVecF>(model, "v");
  if (name == "total_energy")
    histogram = frame.Filter([](const RVecF &e) { return Sum(e > 50) >= 2; }, {"Enecl"})
                    .Define("v", [](const RVecF &e) { return Sum(e); }, {"Enecl"})
                    .Histo1D<float>(model, "v");
  if (name == "two_pions")
    histogram = frame.Define("v", pair_masses<1, RVecU, RVecF>,
                             {"nv", "iv", "Curv", "pxtv", "pytv", "pztv"})
                    .Histo1D<ROOT::RVecD>(model, "v");
  if (name == "best_pi0")
    histogram = frame.Define("v", best_pi0, {"Enecl", "Xcl", "Ycl", "Zcl"})
                    .Histo1D<ROOT::RVecD>(model, "v");
  if (name == "kl_photons")
    histogram = frame.Define("ks", first_ks, {"xv", "yv", "iv", "Curv", "pxtv", "pytv", "pztv"})
                    .Filter([](const Momenta &ks) { return !ks.empty(); }, {"ks"})
                    .Define("v", decay_lengths, {"ks", "Bx", "By", "Bz", "Bpx", "Bpy", "Bpz",
                                                 "Enecl", "Tcl", "Xcl", "Ycl", "Zcl"})
                    .Histo1D<ROOT::RVecD>(model, "v");
  std::vector<double> counts;
  for (int bin = 1; bin <= bins; ++bin) counts.push_back(histogram->GetBinContent(bin));
  return counts;
}

// Write these entries to a file for each stream, compressed as kloepy's are. Snapshot cannot
// read lists of fixed-size arrays, so it is spared those branches.
std::vector<double> skim(const std::string &path, const std::string &stem,
                         std::vector<std::vector<int>> streams) {
  ROOT::RDataFrame frame("h1", path);
  std::vector<std::string> branches;
  TFile file(path.c_str());
  for (auto *leaf : *file.Get<TTree>("h1")->GetListOfLeaves())
    if (TString(leaf->GetTitle()).CountChar('[') < 2)
      branches.push_back(((TLeaf *)leaf)->GetBranch()->GetName());
  ROOT::RDF::RSnapshotOptions options;
  options.fLazy = true;
  options.fCompressionAlgorithm = ROOT::RCompressionSetting::EAlgorithm::kZSTD;
  options.fCompressionLevel = 1;
  std::vector<ROOT::RDF::RResultHandle> files;
  std::vector<ROOT::RDF::RResultPtr<ULong64_t>> counts;
  for (auto &entries : streams) {
    auto is_in = [&entries](ULong64_t entry) {
      return std::binary_search(entries.begin(), entries.end(), int(entry));
    };
    auto chosen = frame.Filter(is_in, {"rdfentry_"});
    auto target = stem + std::to_string(counts.size()) + ".root";
    files.push_back(chosen.Snapshot("h1", target, branches, options));
    counts.push_back(chosen.Count());
  }
  std::vector<double> written;
  for (auto &count : counts) written.push_back(*count);
  return written;
}

// Copy some entries into a file of their own.
int excerpt(std::string source, std::string target, int first, int entries) {
  TFile in(source.c_str()), out(target.c_str(), "RECREATE", "", 101);
  in.Get<TTree>("h1")->CopyTree("", "", entries, first);
  return out.Write();
}
